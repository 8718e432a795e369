"""HARFO (Liu and others, 2016): several ARFO root systems that share what they find.

The readings of `arfo` hold. The paper's Von Neumann listing is lost, so this is the textbook
torus, laid out anew at random in each cycle. In equation 9, a root's own population speaks
through the best of its neighbourhood, and l₁ and l₂ are drawn from 0 to 2.
"""

from dataclasses import dataclass

import numpy as np

from mrseg.optimize.arfo import Arfo, RootCount
from mrseg.optimize.problem import Problem
from mrseg.settings import Count


@dataclass
class Harfo(Arfo):
    """Root foraging with a Von Neumann topology, in several coevolving root systems."""

    population: RootCount = 4
    largest: RootCount = 50
    groups: Count = 8  # M

    def start(self, problem: Problem, guesses: np.ndarray) -> None:
        self.systems = [self._plant(problem, guesses[i :: self.groups]) for i in range(self.groups)]

    def regrow(self, points: np.ndarray, main: int, problem: Problem) -> np.ndarray:
        own, leaders = points[:main], self.leaders(points, main, problem)
        local, overall = self.pulls(main, problem)
        return own + local * (leaders - own) + overall * (problem.best_point - own)

    def pulls(self, main: int, problem: Problem) -> np.ndarray:
        """Equation 9's two coefficients, for each of `main` roots and each coordinate."""
        rng = problem.rng
        return rng.uniform(0, 2, (2, main, 1)) * rng.random((2, main, problem.dimension))

    def leaders(self, points: np.ndarray, main: int, problem: Problem) -> np.ndarray:
        """The best point in the neighbourhood of each of the first `main` of `points`."""
        places = problem.rng.permutation(len(points))
        root_at_place = np.argsort(places)
        neighbourhoods = root_at_place[von_neumann(len(points))[places[:main]]]
        # The points are sorted, so the lowest index in a neighbourhood is its best.
        return points[neighbourhoods.min(axis=1)]


def von_neumann(size: int) -> np.ndarray:
    """Each place on a torus of `size` places, and those left, right, above and below it.

    >>> von_neumann(9)[4].tolist()
    [4, 3, 5, 1, 7]
    """
    columns = round(size**0.5)
    places = np.arange(size)
    row_start = places - places % columns
    row_length = np.minimum(columns, size - row_start)
    sideways = [row_start + (places - row_start + step) % row_length for step in (-1, 1)]
    return np.stack([places, *sideways, (places - columns) % size, (places + columns) % size], 1)

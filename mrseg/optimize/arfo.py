"""Artificial root foraging, as Liu and others (2016) describe it in their equations 1 to 8.

Readings chosen:

- The auxin of equation 2 sums to 1, so it could never pass thresholds of 10 and 5. It is scaled
  to a mean of 10: roots above the mean branch, and those under half of it die.
- A root system never shrinks below its first size, and past its largest the worst roots die.
- The branches' σ falls from a tenth of the box to nearly nothing, with the exponent n = 4.
- Regrowth draws a random coefficient for each coordinate, with l = 2. All moves are greedy.
"""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from mrseg.optimize import operators
from mrseg.optimize.base import Optimizer
from mrseg.optimize.problem import Problem
from mrseg.settings import NonNegative, Range

Roots = tuple[np.ndarray, np.ndarray]  # points and values, best first
RootCount = Annotated[int, Range(2, 100_000)]

MEAN_AUXIN = 10
FEWEST_BRANCHES, MOST_BRANCHES = 1, 4
FIRST_SIGMA, LAST_SIGMA = 0.1, 1e-12  # shares of the box
SIGMA_EXPONENT = 4


@dataclass
class Arfo(Optimizer):
    """Root foraging: main roots grow towards the best and branch, lateral roots wander."""

    population: RootCount = 20
    largest: RootCount = 100
    branching: NonNegative = 10.0
    death: NonNegative = 5.0

    def start(self, problem: Problem, guesses: np.ndarray) -> None:
        self.systems = [self._plant(problem, guesses)]

    def step(self, problem: Problem) -> None:
        self.systems = [self._grow(roots, problem) for roots in self.systems]

    def regrow(self, points: np.ndarray, main: int, problem: Problem) -> np.ndarray:
        """Where the first `main` of `points` grow to (equation 3)."""
        pull = 2 * problem.rng.random(points[:main].shape)
        return points[:main] + pull * (points[0] - points[:main])

    def _plant(self, problem: Problem, guesses: np.ndarray) -> Roots:
        points = problem.first_points(self.population, guesses)
        return operators.fittest(points, problem.evaluate(points), self.population)

    def _grow(self, roots: Roots, problem: Problem) -> Roots:
        points, values = roots
        main = len(points) // 2
        trials = np.vstack([self.regrow(points, main, problem), wander(points[main:], problem)])
        trials = operators.bounce_back(trials, points, problem)
        operators.keep_better(points, values, trials, problem.evaluate(trials))

        share = auxin(values)
        level = share * len(share) * MEAN_AUXIN
        parents = np.flatnonzero(level[:main] > self.branching)
        shoots = branch(points[parents], share[parents], problem)
        survivors = max(int((level >= self.death).sum()) + len(shoots), self.population)
        values = np.append(values, problem.evaluate(shoots))
        size = min(survivors, max(self.largest, self.population))
        return operators.fittest(np.vstack([points, shoots]), values, size)


def auxin(values: np.ndarray) -> np.ndarray:
    """Equations 1 and 2."""
    fitness = operators.normalised_fitness(values)
    return fitness / fitness.sum()


def branch(parents: np.ndarray, share: np.ndarray, problem: Problem) -> np.ndarray:
    """Equations 5 and 6."""
    extra = problem.rng.random(len(parents)) * share * (MOST_BRANCHES - FEWEST_BRANCHES)
    counts = np.rint(extra + FEWEST_BRANCHES).astype(int)
    sigma = (1 - problem.progress) ** SIGMA_EXPONENT * (FIRST_SIGMA - LAST_SIGMA) + LAST_SIGMA
    return problem.rng.normal(parents.repeat(counts, axis=0), sigma * problem.width)


def wander(points: np.ndarray, problem: Problem) -> np.ndarray:
    """Equation 7: a random direction, and a random length of up to the box's width."""
    direction = problem.rng.standard_normal(points.shape)
    direction /= np.linalg.norm(direction, axis=1, keepdims=True)
    return points + problem.rng.random((len(points), 1)) * problem.width * direction

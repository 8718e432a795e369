"""The cooperative coevolutionary GA (Potter and De Jong, 1994), in its textbook form CCGA-1.

The coordinates are shared among species. Each evolves its own, and is scored together with the
best of the others.
"""

from dataclasses import dataclass

import numpy as np

from mrseg.optimize.base import PopulationSize
from mrseg.optimize.ga import Ga
from mrseg.optimize.problem import Problem
from mrseg.settings import Count


@dataclass
class Ccga(Ga):
    """Cooperative coevolution: a genetic algorithm for each group of coordinates."""

    population: PopulationSize = 20
    groups: Count = 10

    def start(self, problem: Problem, guesses: np.ndarray) -> None:
        super().start(problem, guesses)
        coordinates = np.arange(problem.dimension)
        self.species = np.array_split(coordinates, min(self.groups, problem.dimension))
        self.scores = np.tile(self.values, (len(self.species), 1))

    def step(self, problem: Problem) -> None:
        for genes, scores in zip(self.species, self.scores, strict=True):
            reach = self.narrowing_reach(problem)[genes]
            candidates = np.tile(problem.best_point, (self.population, 1))
            # The first member stays the species' best, whose score is known.
            candidates[1:, genes] = self.breed(self.points[:, genes], scores, reach, problem.rng)[
                1:
            ]
            scores[0] = problem.best_value
            scores[1:] = problem.evaluate(candidates[1:])
            self.points[:, genes] = candidates[:, genes]

    def kept(self) -> np.ndarray:
        # Nothing is kept, because the species in a row were never evaluated together.
        return self.points[:0]

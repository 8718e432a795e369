"""A real-coded genetic algorithm. It also stands in for the "improved GA", which is only cited.

Children replace the least fit. The mutation narrows as the budget is spent (Michalewicz, 1992).
"""

from dataclasses import dataclass

import numpy as np

from mrseg.optimize import operators
from mrseg.optimize.base import PopulationOptimizer
from mrseg.optimize.problem import Problem
from mrseg.settings import Fraction

BLEND_ALPHA = 0.5  # how far beyond its parents a child may lie, as a share of their distance


@dataclass
class Ga(PopulationOptimizer):
    """Genetic algorithm: tournaments, blend crossover and Gaussian mutation."""

    crossover: Fraction = 0.8
    mutation: Fraction = 0.5
    reach: Fraction = 0.2  # of the first mutations, as a share of the box

    def step(self, problem: Problem) -> None:
        self.evolve(problem, self.narrowing_reach(problem))

    def evolve(self, problem: Problem, reach: np.ndarray) -> None:
        children = self.breed(self.points, self.values, reach, problem.rng)
        values = np.append(self.values, problem.evaluate(children))
        pool = np.vstack([self.points, children])
        self.points, self.values = operators.fittest(pool, values, len(children))

    def narrowing_reach(self, problem: Problem) -> np.ndarray:
        return self.reach * (1 - problem.progress) ** 2 * problem.width

    def breed(
        self, points: np.ndarray, values: np.ndarray, reach: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """Children by binary tournaments, BLX-0.5 crossover, and the mutation of one gene."""
        size, dimension = points.shape
        one, other = rng.integers(size, size=(2, 2, size))
        mothers, fathers = points[np.where(values[one] <= values[other], one, other)]
        blend = rng.uniform(-BLEND_ALPHA, 1 + BLEND_ALPHA, points.shape)
        crossed = rng.random((size, 1)) < self.crossover
        children = mothers + np.where(crossed, blend, 0) * (fathers - mothers)
        mutated = np.flatnonzero(rng.random(size) < self.mutation)
        genes = rng.integers(dimension, size=len(mutated))
        children[mutated, genes] += reach[genes] * rng.standard_normal(len(mutated))
        return children

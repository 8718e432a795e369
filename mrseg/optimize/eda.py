"""An estimation-of-distribution algorithm with a diagonal Gaussian and truncation selection.

Li and others (2019) leave the replacement open. Here the better half stays, so no best is lost.
"""

from dataclasses import dataclass

import numpy as np

from mrseg.optimize import operators
from mrseg.optimize.base import PopulationOptimizer, PopulationSize
from mrseg.optimize.problem import Problem


@dataclass
class Eda(PopulationOptimizer):
    """Samples a Gaussian fitted to the better half of the population."""

    population: PopulationSize = 100

    def step(self, problem: Problem) -> None:
        elite = self.better_half()
        samples = operators.sample_gaussian(elite, self.population - len(elite), problem.rng)
        self.replace_worst(samples, problem.evaluate(samples))

    def kept(self) -> np.ndarray:
        # Nothing is kept, because a converged elite would give the next Gaussian no width.
        return self.points[:0]

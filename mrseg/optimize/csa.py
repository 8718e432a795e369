"""Clonal selection (de Castro and Von Zuben, 2002), in the steps of Gao and others (2009).

The papers give no formulas. Readings chosen:

- Every antibody has the same number of clones, and is replaced only by the best of its own.
- A clone's Gaussian mutation is `reach`·exp(−`decay`·affinity) of the box, where the affinity
  runs by rank from 0 for the worst to 1 for the best.
- An antibody that is too like a better one is suppressed: it is the first to be replaced.
"""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from mrseg.optimize import operators
from mrseg.optimize.base import PopulationOptimizer, PopulationSize
from mrseg.optimize.problem import Problem
from mrseg.settings import Fraction, NonNegative, Range


@dataclass
class Csa(PopulationOptimizer):
    """Clonal selection: the fitter an antibody, the less its clones mutate."""

    population: PopulationSize = 10
    clones: Annotated[int, Range(1, 1000)] = 5
    reach: Fraction = 0.2
    decay: NonNegative = 5.0
    replacement: Annotated[float, Range(0, 0.5)] = 0.1
    suppression: Fraction = 1e-6

    def step(self, problem: Problem) -> None:
        self.points, self.values = operators.fittest(self.points, self.values, self.population)
        clones = self.hypermutate(problem)
        clones, values = self.mature(clones, problem.evaluate(clones), problem)
        self.accept_better(*operators.best_of_each(clones, values, self.population))

        newcomers = problem.uniform(round(self.replacement * self.population))
        if len(newcomers):
            self.replace_worst(newcomers, problem.evaluate(newcomers), self._suppressed(problem))

    def hypermutate(self, problem: Problem) -> np.ndarray:
        """Mutated clones of the antibodies, which are sorted best first."""
        affinity = np.linspace(1, 0, self.population).repeat(self.clones)[:, None]
        spread = self.reach * np.exp(-self.decay * affinity) * problem.width
        return problem.rng.normal(self.points.repeat(self.clones, axis=0), spread)

    def mature(
        self, clones: np.ndarray, values: np.ndarray, problem: Problem
    ) -> tuple[np.ndarray, np.ndarray]:
        """Where a subclass can improve the clones further."""
        return clones, values

    def _suppressed(self, problem: Problem) -> np.ndarray:
        """Which antibodies lie too close to a better one."""
        distances = np.abs(self.points[:, None] - self.points)
        alike = (distances <= self.suppression * problem.width).all(axis=2)
        return (alike & (self.values[:, None] > self.values)).any(axis=1)

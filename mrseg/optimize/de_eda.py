"""DE/EDA (Sun, Zhang and Tsang, 2005), which Li and others (2019) cite but do not spell out.

Each coordinate of a trial comes from the guided mutation with probability δ, and otherwise from
a diagonal Gaussian fitted to the better half.
"""

from dataclasses import dataclass

import numpy as np

from mrseg.optimize import operators
from mrseg.optimize.base import PopulationOptimizer, PopulationSize, Scale
from mrseg.optimize.problem import Problem
from mrseg.settings import Fraction


@dataclass
class DeEda(PopulationOptimizer):
    """Differential evolution that takes some coordinates from a fitted Gaussian."""

    population: PopulationSize = 40
    scale: Scale = 0.6  # F
    delta: Fraction = 0.9

    def step(self, problem: Problem) -> None:
        rng, parents = problem.rng, np.arange(self.population)
        mutants = operators.guided_mutation(self.points, self.values, parents, self.scale, rng)
        samples = operators.sample_gaussian(self.better_half(), self.population, rng)
        trials = np.where(rng.random(mutants.shape) < self.delta, mutants, samples)
        trials = operators.bounce_back(trials, self.points, problem)
        self.accept_better(trials, problem.evaluate(trials))

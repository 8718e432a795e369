"""The artificial bee colony (Karaboga, 2005), with the settings of Liu and others (2016).

The bees of each phase fly together, so that a phase is one batch. A source is given up after
sources × dimensions failed visits.
"""

from dataclasses import dataclass

import numpy as np

from mrseg.optimize.base import PopulationOptimizer, PopulationSize
from mrseg.optimize.problem import Problem

LARGEST_VALUE = 1e300  # Values are capped at this, so that their sum stays finite.


@dataclass
class BeeColony(PopulationOptimizer):
    """Artificial bee colony. The population counts food sources, each with two bees."""

    population: PopulationSize = 10

    def start(self, problem: Problem, guesses: np.ndarray) -> None:
        super().start(problem, guesses)
        self.failures = np.zeros(self.population, int)

    def step(self, problem: Problem) -> None:
        self._visit(np.arange(self.population), problem)
        chances = selection_probabilities(self.values)
        onlookers = problem.rng.choice(self.population, self.population, p=chances)
        self._visit(onlookers, problem)
        exhausted = self.failures.argmax()
        if self.failures[exhausted] > self.population * problem.dimension:
            scout = problem.uniform(1)
            self.values[exhausted], self.points[exhausted] = problem.evaluate(scout)[0], scout[0]
            self.failures[exhausted] = 0

    def _visit(self, sources: np.ndarray, problem: Problem) -> None:
        rng, count = problem.rng, len(sources)
        partners = (sources + rng.integers(1, self.population, count)) % self.population
        axes, trials = rng.integers(problem.dimension, size=count), self.points[sources]
        gaps = self.points[sources, axes] - self.points[partners, axes]
        trials[np.arange(count), axes] += rng.uniform(-1, 1, count) * gaps
        for source, trial, value in zip(sources, trials, problem.evaluate(trials), strict=True):
            self.failures[source] += 1
            if value < self.values[source]:
                self.points[source], self.values[source], self.failures[source] = trial, value, 0


def selection_probabilities(values: np.ndarray) -> np.ndarray:
    """The chance that an onlooker picks each source: 1/(1 + f), or 1 + |f| below zero."""
    size = 1 + np.minimum(np.abs(values), LARGEST_VALUE)
    fitness = np.where(values >= 0, 1 / size, size)
    return fitness / fitness.sum()

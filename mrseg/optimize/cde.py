"""Compact differential evolution (Mininno and others, 2011), as in Sui and others (2020).

There is no population: only an elite, and a normal distribution for each coordinate, truncated
to −1..1. Readings chosen:

- Sampling inverts the exact CDF, not a Chebyshev approximation of it.
- Equation 9 can give a negative variance, so the variance has a floor; the mean stays in −1..1.
- One coordinate always crosses over. At Cr 0.1 in two dimensions, 4 trials in 5 would be copies.
"""

from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
import scipy  # SciPy loads `special` at its first use, so other optimizers do not wait for it.

from mrseg.optimize import operators
from mrseg.optimize.base import Optimizer, Scale
from mrseg.optimize.problem import Problem
from mrseg.settings import Count, Fraction, Range

LEAST_VARIANCE = 1e-24


@dataclass
class Cde(Optimizer):
    """Compact differential evolution, with persistent or non-persistent elitism."""

    population: Annotated[int, Range(0)] = 0  # Np, only virtual; 0 is the paper's 2d
    scale: Scale = 0.1  # F
    crossover: Fraction = 0.1  # Cr
    elitism: Literal["persistent", "non-persistent"] = "persistent"
    lifetime: Count = 5  # η, of a non-persistent elite
    sigma: Annotated[float, Range(1e-6, 100)] = 10.0  # at first

    def start(self, problem: Problem, guesses: np.ndarray) -> None:
        self.start_groups(problem, guesses, 1)

    def start_groups(self, problem: Problem, guesses: np.ndarray, groups: int) -> None:
        """Every array has a row for each group. Only pcDE has more than one."""
        shape = groups, problem.dimension
        self.mean, self.variance = np.zeros(shape), np.full(shape, self.sigma**2)
        self.elite = sample(self.mean, self.variance, 1, problem.rng)[0]
        width = np.where(problem.width > 0, problem.width, 1)
        normalised = 2 * (guesses[:groups] - problem.lower) / width - 1
        self.elite[: len(guesses)] = np.clip(normalised, -1, 1)
        self.values, self.ages = score(self.elite, problem), np.zeros(groups, int)

    def step(self, problem: Problem) -> None:
        shares = problem.rng.random((3, self.elite.size))
        crossed = operators.crossed_coordinates(self.elite.shape, self.crossover, problem.rng)
        # Sampling is the costly part, so only the coordinates that cross over are sampled.
        places = np.flatnonzero(crossed)
        base, first, second = quantiles(
            self.mean.take(places), self.variance.take(places), shares.take(places, axis=1)
        )
        trials = self.elite.copy()
        trials.put(places, np.minimum(np.maximum(base + self.scale * (first - second), -1), 1))
        values = score(trials, problem)

        won = values < self.values
        winner = np.where(won[:, None], trials, self.elite)
        loser = np.where(won[:, None], self.elite, trials)
        size = self.population or 2 * problem.dimension
        self.mean, self.variance = shift_towards(self.mean, self.variance, winner, loser, size)
        if self.elitism == "non-persistent":
            won |= self.ages + 1 >= self.lifetime
            self.ages = np.where(won, 0, self.ages + 1)
        self.elite[won], self.values[won] = trials[won], values[won]


def sample(
    mean: np.ndarray, variance: np.ndarray, count: int, rng: np.random.Generator
) -> np.ndarray:
    """`count` draws from each normal distribution, truncated to −1..1 (equation 7)."""
    return quantiles(mean, variance, rng.random((count, *mean.shape)))


def quantiles(mean: np.ndarray, variance: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """The points below which lie `shares` of each truncated normal distribution."""
    sigma = np.sqrt(variance)
    low = scipy.special.ndtr((-1 - mean) / sigma)
    high = scipy.special.ndtr((1 - mean) / sigma)
    draws = mean + sigma * scipy.special.ndtri(low + (high - low) * shares)
    return np.minimum(np.maximum(draws, -1), 1)


def shift_towards(
    mean: np.ndarray, variance: np.ndarray, winner: np.ndarray, loser: np.ndarray, size: int
) -> tuple[np.ndarray, np.ndarray]:
    """Equations 8 and 9, factored so that a small variance is not lost to rounding."""
    move = (winner - loser) / size
    variance = variance + move * (winner + loser - 2 * mean - move)
    return np.minimum(np.maximum(mean + move, -1), 1), np.maximum(variance, LEAST_VARIANCE)


def score(points: np.ndarray, problem: Problem) -> np.ndarray:
    """Equation 1 takes −1..1 to the box."""
    return problem.evaluate(problem.lower + (points + 1) * (problem.width / 2))

"""Operators that several optimizers share. Each works on a whole `(n, d)` batch."""

import numpy as np

from mrseg.optimize.problem import Problem


def binomial_crossover(
    parents: np.ndarray, mutants: np.ndarray, rate: float, rng: np.random.Generator
) -> np.ndarray:
    """Each coordinate comes from the mutant with probability `rate`, and one always does."""
    return np.where(crossed_coordinates(parents.shape, rate, rng), mutants, parents)


def crossed_coordinates(
    shape: tuple[int, ...], rate: float, rng: np.random.Generator
) -> np.ndarray:
    """Which coordinates a binomial crossover takes from the mutants."""
    count, dimension = shape
    crossed = rng.random(shape) < rate
    crossed[np.arange(count), rng.integers(dimension, size=count)] = True
    return crossed


def bounce_back(trials: np.ndarray, parents: np.ndarray, problem: Problem) -> np.ndarray:
    """Put a coordinate that left the box half way from its parent to the wall.

    Clipping would pile points up on the wall, where their differences vanish.
    """
    clipped = np.minimum(np.maximum(trials, problem.lower), problem.upper)
    return np.where(clipped == trials, trials, (clipped + parents) / 2)


def guided_mutation(
    points: np.ndarray,
    values: np.ndarray,
    parents: np.ndarray,
    scale: float,
    rng: np.random.Generator,
) -> np.ndarray:
    """Z = (d + i)/2 + F·[(d − i) + (b − c)] for each index i of `parents`.

    d is a random point no worse than i; b and c are any two different points.
    """
    order = np.argsort(values, kind="stable")
    no_worse = np.searchsorted(values[order], values[parents], side="right")
    draws, size = rng.random((3, len(parents))), len(points)
    guides, own = points[order[(draws[0] * no_worse).astype(int)]], points[parents]
    first = (draws[1] * size).astype(int)
    second = (first + 1 + (draws[2] * (size - 1)).astype(int)) % size
    return (guides + own) / 2 + scale * (guides - own + points[first] - points[second])


def sample_gaussian(elite: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """`count` draws from the diagonal Gaussian fitted to `elite` by maximum likelihood."""
    return elite.mean(axis=0) + elite.std(axis=0) * rng.standard_normal((count, elite.shape[1]))


def best_of_each(
    clones: np.ndarray, values: np.ndarray, parents: int
) -> tuple[np.ndarray, np.ndarray]:
    """The best clone of each parent, and its value. A parent's clones are consecutive rows."""
    families = values.reshape(parents, -1)
    winners = np.arange(parents) * families.shape[1] + families.argmin(axis=1)
    return clones[winners], values[winners]


def other_indices(size: int, count: int, rng: np.random.Generator) -> np.ndarray:
    """For each point, `count` others that differ from it and each other, `(count, size)`."""
    taken = np.arange(size)[None]
    for draw in rng.random((count, size)):
        pick = (draw * (size - len(taken))).astype(int)
        for skipped in np.sort(taken, axis=0):
            pick += pick >= skipped
        taken = np.vstack([taken, pick])
    return taken[1:]


def differential_trials(
    parents: np.ndarray, mutants: np.ndarray, rate: float, problem: Problem
) -> np.ndarray:
    """DE's trial points: crossed over, and back in the box."""
    return bounce_back(binomial_crossover(parents, mutants, rate, problem.rng), parents, problem)


def normalised_fitness(values: np.ndarray) -> np.ndarray:
    """1 for the lowest value and 0 for the highest, or 1 for all if they are the same.

    >>> normalised_fitness(np.array([2.0, 4.0, 3.0, np.inf]))
    array([1. , 0. , 0.5, 0. ])
    """
    finite = values[np.isfinite(values)] / 2  # halved, so that no difference overflows
    if not finite.size or finite.min() == finite.max():
        return (values == values.min()).astype(float)
    return np.clip((finite.max() - values / 2) / (finite.max() - finite.min()), 0, 1)


def fittest(points: np.ndarray, values: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The best `count` points, best first, and their values."""
    order = np.argsort(values, kind="stable")[:count]
    return points[order], values[order]


def keep_better(
    points: np.ndarray, values: np.ndarray, trials: np.ndarray, trial_values: np.ndarray
) -> None:
    """Put each trial in its parent's place, unless it is worse."""
    taken = trial_values <= values
    points[taken], values[taken] = trials[taken], trial_values[taken]

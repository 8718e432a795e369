"""Fit the class model to a histogram, by an optimizer or by EM."""

from dataclasses import dataclass, replace

import numpy as np

from mrseg.hmrf.em import em_step, pooled_variance
from mrseg.hmrf.histogram import Histogram
from mrseg.hmrf.model import ClassModel
from mrseg.hmrf.search_space import LEAST_SIGMA, SearchSpace
from mrseg.hmrf.settings import FitSettings, Follower
from mrseg.optimize import Optimizer, Problem

EM_STEPS, EM_TOLERANCE = 100, 1e-6
FOLLOWER_STEPS = 10


@dataclass(frozen=True)
class Search:
    """The best model so far, where to look for a better one, and the points to start from."""

    model: ClassModel
    space: SearchSpace
    population: np.ndarray
    """(points, d), best first."""


def fit_model(
    search: Search,
    histogram: Histogram,
    followers: tuple[Follower, ...],
    settings: FitSettings,
    optimizer: Optimizer | None,
    rng: np.random.Generator,
) -> Search:
    """Carry a search on with a new histogram. With `optimizer` None, EM works in the same box."""
    model, space = search.model, search.space
    if optimizer is None:
        population = _fit_by_em(model, space, histogram, settings.pooling)[None]
    else:
        problem = Problem(
            lambda points: misfit(space.decode(points, model), histogram, settings.pooling),
            space.lower,
            space.upper,
            settings.evaluations,
            rng,
        )
        population = optimizer.run(problem, search.population)
    model = space.decode(population[0], model)
    for _ in range(FOLLOWER_STEPS if followers else 0):
        model = _follow(model, histogram, followers, settings.pooling)
    return replace(search, model=model, population=population)


def _within_ends(means: np.ndarray, followers: tuple[Follower, ...]) -> np.ndarray:
    """The `means` `(K,)`, with each follower's moved to between its two ends."""
    searched, following = np.split(means, [-len(followers)])
    ends = np.array(followers) @ searched
    return np.append(searched, np.clip(following, ends.min(axis=1), ends.max(axis=1)))


def misfit(model: ClassModel, histogram: Histogram, pooling: float) -> np.ndarray:
    """The negative log likelihood, with a prior that draws the variances together.

    All classes have the same noise. Left alone, a small class can swell to cover half of the next.
    """
    if not pooling:
        return histogram.negative_log_likelihood(model)
    spread = np.log(model.variances / pooled_variance(model.variances)).sum(axis=-1)
    return histogram.negative_log_likelihood(model) + pooling * spread / 2


def _follow(
    model: ClassModel, histogram: Histogram, followers: tuple[Follower, ...], pooling: float
) -> ClassModel:
    """A step of EM that moves the followers alone."""
    stepped = em_step(model, histogram, pooling, slice(-len(followers), None))
    variances = np.maximum(stepped.variances, LEAST_SIGMA**2)
    return replace(model, means=_within_ends(stepped.means, followers), variances=variances)


def _fit_by_em(
    model: ClassModel, space: SearchSpace, histogram: Histogram, pooling: float
) -> np.ndarray:
    lower, upper, point = space.lower, space.upper, space.encode(model)
    searched = slice(len(space.lowest_means))
    for _ in range(EM_STEPS):
        previous = point
        stepped = em_step(space.decode(previous, model), histogram, pooling, searched)
        point = np.clip(space.encode(stepped), lower, upper)
        if np.abs(point - previous).max() < EM_TOLERANCE:
            break
    return point

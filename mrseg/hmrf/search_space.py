"""A class model as a point in a box, which is what an optimizer searches.

A point holds the means, the standard deviations and, if they are free, the weights.
"""

from dataclasses import dataclass, replace
from itertools import permutations

import numpy as np

from mrseg.hmrf.histogram import LEVELS
from mrseg.hmrf.model import ClassModel

LEAST_SIGMA, GREATEST_SIGMA = 0.012, 0.3
LEAST_WEIGHT = 0.01
NARROWED_REACH = 0.25  # of the distance between the outer means


@dataclass(frozen=True)
class SearchSpace:
    """The ranges of the parameters. Each array has a value for each searched class."""

    lowest_means: np.ndarray
    highest_means: np.ndarray
    highest_sigmas: np.ndarray
    free_weights: bool

    @classmethod
    def around(cls, centres: np.ndarray, free_weights: bool) -> "SearchSpace":
        """Each mean stays short of the midpoint to its neighbours, so that no two can swap."""
        lowest, highest = np.zeros(len(centres)), np.full(len(centres), LEVELS[-1])
        for own, other in permutations(range(len(centres)), 2):
            midpoint = (centres[own] + centres[other]) / 2
            if centres[other] > centres[own]:
                highest[own] = min(highest[own], midpoint)
            else:
                lowest[own] = max(lowest[own], midpoint)
        return cls(lowest, highest, np.full(len(centres), GREATEST_SIGMA), free_weights)

    def narrowed_to(self, model: ClassModel) -> "SearchSpace":
        """The part near a fit to regions. σ may rise, since region means vary less than voxels."""
        means, sigmas = model.means[: self._count], model.sigmas[: self._count]
        reach = NARROWED_REACH * np.ptp(means)
        return replace(
            self,
            lowest_means=np.maximum(self.lowest_means, means - reach),
            highest_means=np.minimum(self.highest_means, means + reach),
            highest_sigmas=np.minimum(self.highest_sigmas, sigmas + reach),
        )

    @property
    def lower(self) -> np.ndarray:
        return self._point(self.lowest_means, LEAST_SIGMA, LEAST_WEIGHT)

    @property
    def upper(self) -> np.ndarray:
        return self._point(self.highest_means, self.highest_sigmas, 1)

    def encode(self, model: ClassModel) -> np.ndarray:
        return self._point(model.means[: self._count], model.sigmas[: self._count], model.weights)

    def decode(self, points: np.ndarray, model: ClassModel) -> ClassModel:
        """`model` with the parameters of one point, or of a population `(population, d)`."""
        count = self._count
        means, sigmas = points[..., :count], points[..., count : 2 * count]
        weights = points[..., -count:] if self.free_weights else model.weights
        return replace(
            model,
            means=_with_followers(means, model.means[count:]),
            variances=_with_followers(sigmas**2, model.variances[count:]),
            weights=weights / weights.sum(axis=-1, keepdims=True),
        )

    @property
    def _count(self) -> int:
        return len(self.lowest_means)

    def _point(
        self, means: np.ndarray, sigmas: np.ndarray | float, weights: np.ndarray | float
    ) -> np.ndarray:
        parts = [means, sigmas, weights] if self.free_weights else [means, sigmas]
        return np.concatenate([np.broadcast_to(part, self._count) for part in parts])


def _with_followers(searched: np.ndarray, followers: np.ndarray) -> np.ndarray:
    """Give each member of a population the same parameters for the last classes."""
    repeated = np.broadcast_to(followers, (*searched.shape[:-1], len(followers)))
    return np.concatenate([searched, repeated], axis=-1)

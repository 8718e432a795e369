"""A class model as a point in a box, which is what an optimizer searches.

A point holds the means, the standard deviations, the shapes and, if they are free, the weights. A
class's shapes are the entries below the diagonal of a triangular matrix with ones on it. With its
rows scaled to length 1, that is the Cholesky factor of the correlations, so every point is valid.
"""

from dataclasses import dataclass, replace

import numpy as np

from mrseg.hmrf.histogram import LEVELS
from mrseg.hmrf.model import ClassModel

LEAST_SIGMA, GREATEST_SIGMA = 0.012, 0.3
GREATEST_SHAPE = 4.0  # a correlation of 0.97 between two contrasts
LEAST_WEIGHT = 0.01
NARROWED_REACH = 0.25  # of the distance between the outer means


@dataclass(frozen=True)
class SearchSpace:
    """The ranges of the parameters. Each array is `(searched classes, C)`."""

    lowest_means: np.ndarray
    highest_means: np.ndarray
    highest_sigmas: np.ndarray
    free_weights: bool

    @classmethod
    def around(cls, centres: np.ndarray, free_weights: bool) -> "SearchSpace":
        """Each mean stays short of the midpoint to its neighbours, so that no two can swap."""
        lowest, highest = np.zeros(centres.shape), np.full(centres.shape, LEVELS[-1])
        for own, other in zip(*np.nonzero(~np.eye(len(centres), dtype=bool)), strict=True):
            gaps = centres[other] - centres[own]
            axis = np.abs(gaps).argmax()  # the contrast that tells the two apart best
            midpoint = (centres[own, axis] + centres[other, axis]) / 2
            if gaps[axis] > 0:
                highest[own, axis] = min(highest[own, axis], midpoint)
            else:
                lowest[own, axis] = max(lowest[own, axis], midpoint)
        return cls(lowest, highest, np.full(centres.shape, GREATEST_SIGMA), free_weights)

    def narrowed_to(self, model: ClassModel) -> "SearchSpace":
        """The part near a fit to regions. σ may rise, since region means vary less than voxels."""
        means, sigmas = model.means[: self._count], model.sigmas[: self._count]
        reach = NARROWED_REACH * np.ptp(means, axis=0)
        return replace(
            self,
            lowest_means=np.maximum(self.lowest_means, means - reach),
            highest_means=np.minimum(self.highest_means, means + reach),
            highest_sigmas=np.minimum(self.highest_sigmas, sigmas + reach),
        )

    @property
    def lower(self) -> np.ndarray:
        return self._point(self.lowest_means, LEAST_SIGMA, -GREATEST_SHAPE, LEAST_WEIGHT)

    @property
    def upper(self) -> np.ndarray:
        return self._point(self.highest_means, self.highest_sigmas, GREATEST_SHAPE, 1)

    def encode(self, model: ClassModel) -> np.ndarray:
        factors = np.linalg.cholesky(model.covariances[: self._count])
        unit_diagonal = factors / np.diagonal(factors, axis1=1, axis2=2)[..., None]
        shapes = unit_diagonal[:, *np.tril_indices(factors.shape[-1], -1)]
        means, sigmas = model.means[: self._count], model.sigmas[: self._count]
        return self._point(means, sigmas, shapes, model.weights)

    def decode(self, points: np.ndarray, model: ClassModel) -> ClassModel:
        """`model` with the parameters of one point, or of a population `(population, d)`."""
        classes, contrasts = self.lowest_means.shape
        leading, size = points.shape[:-1], classes * contrasts
        means = points[..., :size].reshape(*leading, classes, contrasts)
        sigmas = points[..., size : 2 * size].reshape(means.shape)
        covariances = sigmas[..., :, None] * sigmas[..., None, :]
        if contrasts > 1:
            shapes = points[..., 2 * size : 2 * size + classes * self._shape_count]
            covariances *= _correlations(shapes.reshape(*leading, classes, -1), contrasts)
        weights = points[..., -classes:] if self.free_weights else model.weights
        weights = weights / weights.sum(axis=-1, keepdims=True)
        return replace(
            model,
            means=_with_followers(means, model.means[classes:]),
            covariances=_with_followers(covariances, model.covariances[classes:]),
            weights=weights,
        )

    @property
    def _count(self) -> int:
        return len(self.lowest_means)

    @property
    def _shape_count(self) -> int:
        contrasts = self.lowest_means.shape[1]
        return contrasts * (contrasts - 1) // 2

    def _point(
        self,
        means: np.ndarray,
        sigmas: np.ndarray | float,
        shapes: np.ndarray | float,
        weights: np.ndarray | float,
    ) -> np.ndarray:
        parts = [
            means,
            np.broadcast_to(sigmas, means.shape),
            np.broadcast_to(shapes, (len(means), self._shape_count)),
        ]
        if self.free_weights:
            parts.append(np.broadcast_to(weights, len(means)))
        return np.concatenate([part.ravel() for part in parts])


def _with_followers(searched: np.ndarray, followers: np.ndarray) -> np.ndarray:
    """Give each member of a population the same parameters for the last classes."""
    if not len(followers):
        return searched
    leading = searched.shape[: -followers.ndim]
    repeated = np.broadcast_to(followers, (*leading, *followers.shape))
    return np.concatenate([searched, repeated], axis=len(leading))


def _correlations(shapes: np.ndarray, contrasts: int) -> np.ndarray:
    factors = np.tile(np.eye(contrasts), (*shapes.shape[:-1], 1, 1))
    factors[..., *np.tril_indices(contrasts, -1)] = shapes
    factors /= np.linalg.norm(factors, axis=-1, keepdims=True)
    return factors @ factors.mT

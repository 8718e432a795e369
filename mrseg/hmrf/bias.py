"""Fit a bias field. Its logarithm is a polynomial, plus the local mean of what that leaves."""

from itertools import product
from typing import NamedTuple

import numpy as np

from mrseg.hmrf.field import NODES, BiasField, node_distances
from mrseg.hmrf.settings import BiasSettings

LEAST_INTENSITY = 1e-3  # keeps logarithms finite
LOCAL_RIDGE = 0.02  # as a share of the weight round the best supported node
LEAST_RIDGE = 1e-9  # keeps the equations solvable on a single slice


class Samples(NamedTuple):
    """Sites that a field is fitted to."""

    positions: np.ndarray
    """(n, 3), in voxels."""
    intensities: np.ndarray
    """(n,), uncorrected."""
    sizes: np.ndarray


class BiasEstimator:
    """Fits fields to one set of samples on a grid of `shape`."""

    def __init__(
        self, samples: Samples, shape: tuple[int, ...], spacing: np.ndarray, settings: BiasSettings
    ) -> None:
        self.samples, self.shape, self.spacing, self.settings = samples, shape, spacing, settings
        exponents = product(range(settings.degree + 1), repeat=3)
        self._terms = np.array([term for term in exponents if sum(term) <= settings.degree])
        x, y, z = _powers(samples.positions.T, shape, settings.degree)
        self._basis = np.array([x[a] * y[b] * z[c] for a, b, c in self._terms])

    def fit(self, expected: np.ndarray, usable: np.ndarray) -> BiasField:
        """The field that best takes the `expected` intensities `(n,)` to the observed ones.

        Only the `usable` samples count. The field's weighted geometric mean is 1.
        """
        observed, expected = self.samples.intensities, np.maximum(expected, LEAST_INTENSITY)
        # The logarithm of a brighter class is less noisy.
        weights = self.samples.sizes * usable * expected**2 * (observed > 0)
        if self.settings.method != "polynomial" or not weights.any():
            return BiasField.flat(self.shape)
        residuals = np.log(np.maximum(observed, LEAST_INTENSITY) / expected)
        coefficients = self._regress(residuals, weights)
        logarithm = self._at_nodes(coefficients)
        if self.settings.local_mm:
            logarithm += self._local_means(residuals - coefficients @ self._basis, weights)
        return BiasField(self.shape, np.exp(logarithm, dtype=np.float32))

    def _local_means(self, residuals: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Round each node, under a Gaussian. They fall to 0 where there are few samples."""
        distances = node_distances(self.shape)
        nearest = np.rint(self.samples.positions / distances).astype(int)
        cells = np.ravel_multi_index(tuple(nearest.T), (NODES,) * 3)
        apart = np.subtract.outer(np.arange(NODES), np.arange(NODES))
        x, y, z = (
            np.exp(-0.5 * (apart * mm / self.settings.local_mm) ** 2)
            for mm in distances * self.spacing
        )

        def local_sums(values: np.ndarray) -> np.ndarray:
            sums = np.bincount(cells, values, NODES**3).reshape((NODES,) * 3)
            return y @ np.tensordot(x, sums, axes=1) @ z

        support = local_sums(weights)
        centred = residuals - np.average(residuals, weights=weights)
        return local_sums(weights * centred) / (support + LOCAL_RIDGE * support.max())

    def _at_nodes(self, coefficients: np.ndarray) -> np.ndarray:
        cube = np.zeros([self.settings.degree + 1] * 3)
        cube[*self._terms.T] = coefficients
        positions = np.outer(node_distances(self.shape), np.arange(NODES))
        x, y, z = _powers(positions, self.shape, self.settings.degree)
        return y.T @ np.tensordot(x.T, cube, axes=1) @ z

    def _regress(self, residuals: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Ridge regression. The penalty keeps the field from absorbing the image's own pattern."""
        weighted = self._basis * (weights / weights.sum())
        penalty = np.full(len(weighted), max(self.settings.ridge, LEAST_RIDGE))
        penalty[0] = 0  # the constant term
        normal = weighted @ self._basis.T + np.diag(penalty)
        coefficients = np.linalg.solve(normal, weighted @ residuals)
        coefficients[0] -= coefficients @ weighted.sum(axis=1)
        return coefficients


def _powers(indices: np.ndarray, shape: tuple[int, ...], degree: int) -> list[np.ndarray]:
    """For each axis, the powers `(degree + 1, n)` of a coordinate that runs from −1 to 1."""
    return [
        np.polynomial.polynomial.polyvander((2 * along + 1) / size - 1, degree).T
        for along, size in zip(indices, shape, strict=True)
    ]

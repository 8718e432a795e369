"""Fit a bias field whose logarithm is a polynomial."""

from itertools import product
from typing import NamedTuple

import numpy as np

from mrseg.hmrf.field import NODES, BiasField, node_distances
from mrseg.hmrf.settings import BiasSettings

LEAST_INTENSITY = 1e-3  # keeps logarithms finite
LEAST_RIDGE = 1e-9  # keeps the equations solvable on a single slice


class Samples(NamedTuple):
    """Sites that a field is fitted to."""

    positions: np.ndarray
    """(n, 3), in voxels."""
    intensities: np.ndarray
    """(n, C), uncorrected."""
    sizes: np.ndarray


class BiasEstimator:
    """Fits fields to one set of samples on a grid of `shape`."""

    def __init__(self, samples: Samples, shape: tuple[int, ...], settings: BiasSettings) -> None:
        self.samples, self._shape, self._settings = samples, shape, settings
        exponents = product(range(settings.degree + 1), repeat=3)
        self._terms = np.array([term for term in exponents if sum(term) <= settings.degree])
        x, y, z = _powers(samples.positions.T, shape, settings.degree)
        self._basis = np.array([x[a] * y[b] * z[c] for a, b, c in self._terms])

    def fit(self, expected: np.ndarray, usable: np.ndarray) -> BiasField:
        """The field that best takes the `expected` intensities `(n, C)` to the observed ones.

        Only the `usable` samples count. The field's weighted geometric mean is 1.
        """
        observed, contrasts = self.samples.intensities, expected.shape[1]
        expected = np.maximum(expected, LEAST_INTENSITY)
        # The logarithm of a brighter class is less noisy.
        weights = (self.samples.sizes * usable)[:, None] * expected**2 * (observed > 0)
        if self._settings.method != "polynomial" or not weights.any(axis=0).all():
            return BiasField.flat(self._shape, contrasts)
        residuals = np.log(np.maximum(observed, LEAST_INTENSITY) / expected)
        logarithms = [
            self._at_nodes(self._regress(residuals[:, contrast], weights[:, contrast]))
            for contrast in range(contrasts)
        ]
        return BiasField(self._shape, np.exp(logarithms, dtype=np.float32))

    def _at_nodes(self, coefficients: np.ndarray) -> np.ndarray:
        cube = np.zeros([self._settings.degree + 1] * 3)
        cube[*self._terms.T] = coefficients
        positions = np.outer(node_distances(self._shape), np.arange(NODES))
        x, y, z = _powers(positions, self._shape, self._settings.degree)
        return y.T @ np.tensordot(x.T, cube, axes=1) @ z

    def _regress(self, residuals: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Ridge regression. The penalty keeps the field from absorbing the image's own pattern."""
        weighted = self._basis * (weights / weights.sum())
        penalty = np.full(len(weighted), max(self._settings.ridge, LEAST_RIDGE))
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

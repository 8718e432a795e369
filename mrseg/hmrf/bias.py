"""The bias field: a smooth factor on each contrast, whose logarithm is a polynomial."""

from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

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


@dataclass(frozen=True)
class BiasField:
    """What each contrast on a grid of `shape` is divided by."""

    shape: tuple[int, ...]
    coefficients: np.ndarray
    """(C, degree + 1, degree + 1, degree + 1): of each product of powers of x, y and z."""

    @classmethod
    def flat(cls, shape: tuple[int, ...], contrasts: int) -> "BiasField":
        return cls(shape, np.zeros((contrasts, 1, 1, 1)))

    def at(self, positions: np.ndarray) -> np.ndarray:
        """The field `(n, C)` at `positions` `(n, 3)`, in voxels."""
        x, y, z = _powers(positions.T, self.shape, self.coefficients.shape[1] - 1)
        summed_over_z = self.coefficients @ z
        return np.exp(np.einsum("cabn,an,bn->nc", summed_over_z, x, y))

    def on_grid(self) -> np.ndarray:
        """The field at every voxel, `(C, *shape)`, worked out an axis at a time."""
        indices = [np.arange(size) for size in self.shape]
        x, y, z = _powers(indices, self.shape, self.coefficients.shape[1] - 1)
        rows = y.T @ np.einsum("cabd,ai->cibd", self.coefficients, x)
        field = rows.reshape(-1, len(z)).astype(np.float32) @ z.astype(np.float32)
        return np.exp(field, out=field).reshape(-1, *self.shape)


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
        coefficients = np.zeros((contrasts, *[self._settings.degree + 1] * 3))
        for contrast, cube in enumerate(coefficients):
            cube[*self._terms.T] = self._regress(residuals[:, contrast], weights[:, contrast])
        return BiasField(self._shape, coefficients)

    def _regress(self, residuals: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Ridge regression. The penalty keeps the field from absorbing the image's own pattern."""
        weighted = self._basis * (weights / weights.sum())
        penalty = np.full(len(weighted), max(self._settings.ridge, LEAST_RIDGE))
        penalty[0] = 0  # the constant term
        normal = weighted @ self._basis.T + np.diag(penalty)
        coefficients = np.linalg.solve(normal, weighted @ residuals)
        coefficients[0] -= coefficients @ weighted.sum(axis=1)
        return coefficients


def _powers(
    indices: np.ndarray | list[np.ndarray], shape: tuple[int, ...], degree: int
) -> list[np.ndarray]:
    """For each axis, the powers `(degree + 1, n)` of a coordinate that runs from −1 to 1."""
    return [
        np.polynomial.polynomial.polyvander((2 * along + 1) / size - 1, degree).T
        for along, size in zip(indices, shape, strict=True)
    ]

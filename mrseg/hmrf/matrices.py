"""Stacks of covariance matrices `(..., C, C)`. With one contrast they are plain variances."""

import numpy as np


def power(matrices: np.ndarray, exponent: float) -> np.ndarray:
    """Each symmetric positive definite matrix to a power: −1 inverts it."""
    if matrices.shape[-1] == 1:
        return matrices**exponent
    eigenvalues, eigenvectors = np.linalg.eigh(matrices)
    return (eigenvectors * eigenvalues[..., None, :] ** exponent) @ eigenvectors.mT


def determinant(matrices: np.ndarray) -> np.ndarray:
    if matrices.shape[-1] == 1:
        return matrices[..., 0, 0]
    return np.linalg.det(matrices)


def weighted_sums(weights: np.ndarray, matrices: np.ndarray) -> np.ndarray:
    """A sum of the m matrices `(..., m, C, C)` for each row of `weights` `(rows, m)`."""
    *leading, count, size, _ = matrices.shape
    flat = matrices.reshape(*leading, count, size * size)
    return (weights @ flat).reshape(*leading, len(weights), size, size)


def standard_deviations(covariances: np.ndarray) -> np.ndarray:
    return np.sqrt(np.diagonal(covariances, axis1=-2, axis2=-1))

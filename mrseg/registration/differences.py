"""How aligned images of one object differ from their mean, shading, contrast and blur aside."""

from typing import NamedTuple

import numpy as np
from nibabel.affines import from_matvec

from mrseg.interpolation import regridded
from mrseg.registration.smoothing import gaussian

SHADING_SIGMA_VOXELS, SHADING_BLOCK = 12, 4
SAMPLE_STEP = 13
LEAST_WEIGHT = 1e-4


class Differences(NamedTuple):
    residuals: np.ndarray
    """(images, *grid)"""
    slopes: np.ndarray
    """(*grid, 3): of the mean image, per voxel. Both are 0 where an image is not seen."""


def differences(images: np.ndarray, seen: np.ndarray, steady: np.ndarray) -> Differences:
    """Of float32 `images` `(count, *grid)` with intensities near 1, where all are `seen`.

    Contrast and blur are read off the `steady` voxels alone.
    """
    mean = images.mean(axis=0)
    slopes = np.stack(np.gradient(mean), axis=-1) * seen[..., None]
    # Another contrast and another blur add about a sum of these to an image.
    terms = [np.ones_like(mean), mean, mean**2, *(_bend(mean, axis) for axis in range(3))]
    sampled = np.flatnonzero(seen & steady)[::SAMPLE_STEP]
    design = np.array([term.ravel()[sampled] for term in terms], float)
    solver = np.linalg.pinv(design @ design.T, hermitian=True) @ design

    residuals = images - mean
    for residual in residuals:
        residual -= mean * _shading(residual, mean, seen)
        for term, amount in zip(terms, (solver @ residual.ravel()[sampled]).tolist(), strict=True):
            residual -= amount * term
        residual *= seen
    return Differences(residuals, slopes)


def _bend(image: np.ndarray, axis: int) -> np.ndarray:
    """The second derivative along an axis, which is what a little blur adds."""
    return np.roll(image, 1, axis) + np.roll(image, -1, axis) - 2 * image


def _shading(residual: np.ndarray, mean: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """The smooth factor on the `mean` that best explains a `residual`."""
    some = np.s_[::2, ::2, ::2]
    weighted = seen[some] * mean[some]
    products = np.stack([weighted * residual[some], weighted * mean[some]], axis=-1)
    sums = gaussian(gaussian(products, 1)[some], SHADING_SIGMA_VOXELS / SHADING_BLOCK)
    factors = sums[..., 0] / (sums[..., 1] + LEAST_WEIGHT)
    return regridded(factors, from_matvec(np.eye(3) / SHADING_BLOCK), mean.shape)

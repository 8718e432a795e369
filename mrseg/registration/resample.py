"""Look up a volume's values between its voxels, or on a coarser grid."""

import numpy as np
import scipy  # it loads `ndimage` at first use, which many runs never come to
from nibabel.affines import from_matvec

from mrseg.interpolation import interpolate
from mrseg.registration.transform import Affine
from mrseg.volume import Volume


def sample(volume: Volume, points_mm: np.ndarray, outside: float = 0) -> np.ndarray:
    """Linear interpolation at points `(..., 3)`, and `outside` beyond the grid."""
    voxels = Affine(volume.affine).inverse().apply(points_mm.reshape(-1, 3)).astype(np.float32)
    values = interpolate(volume.data[..., None], voxels)[:, 0]
    for along, size in zip(voxels.T, volume.data.shape, strict=True):
        values[(along < 0) | (along > size - 1)] = outside
    return values.reshape(points_mm.shape[:-1])


def within_grid(volume: Volume, grid: Volume) -> np.ndarray:
    """Which voxels of `grid` lie in the field of view of `volume`."""
    i, j, k = np.indices(grid.data.shape, np.float32, sparse=True)
    rows = (np.linalg.inv(volume.affine) @ grid.affine)[:3].tolist()
    within = np.ones(grid.data.shape, bool)
    for (per_i, per_j, per_k, offset), size in zip(rows, volume.data.shape, strict=True):
        within &= abs(per_i * i + per_j * j + (per_k * k + offset - (size - 1) / 2)) <= size / 2
    return within


def blurred(volume: Volume, sigma_mm: float) -> Volume:
    return volume.with_data(scipy.ndimage.gaussian_filter(volume.data, sigma_mm / volume.spacing))


def coarsened(volume: Volume, size_mm: float) -> Volume:
    """The means of blocks of voxels, as near `size_mm` across as whole voxels allow.

    What is no number counts as 0. With blocks of one voxel, it may share the `volume`'s array.
    """
    factors = np.clip(np.floor(size_mm / volume.spacing + 0.4), 1, volume.data.shape).astype(int)
    with np.errstate(invalid="ignore"):
        sums = _block_sums(volume.data, factors)
    if not np.isfinite(sums).all():
        sums = _block_sums(np.nan_to_num(volume.data, nan=0, posinf=0, neginf=0), factors)
    if factors.prod() == 1:
        return Volume(np.ascontiguousarray(sums, np.float32), volume.affine)
    to_fine = from_matvec(np.diag(factors).astype(float), (factors - 1) / 2)
    return Volume(np.divide(sums, np.float32(factors.prod()), order="C"), volume.affine @ to_fine)


def _block_sums(data: np.ndarray, factors: np.ndarray) -> np.ndarray:
    for axis, factor in enumerate(factors):
        if factor > 1:
            layers = np.moveaxis(data, axis, 0)[: data.shape[axis] // factor * factor]
            sums = np.add(layers[0::factor], layers[1::factor], dtype=np.float32)
            for first in range(2, factor):
                sums += layers[first::factor]
            data = np.moveaxis(sums, 0, axis)
    return data

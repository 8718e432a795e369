"""Smooth random fields."""

import numpy as np

from mrseg.interpolation import regridded
from mrseg.volume import Volume


def smooth_noise(grid: Volume, size_mm: float, rng: np.random.Generator) -> np.ndarray:
    """On a `grid`, with a σ of about 1 and features `size_mm` across."""
    steps = grid.spacing / size_mm
    nodes = rng.standard_normal(np.ceil(grid.data.shape * steps).astype(int) + 2, np.float32)
    to_nodes = np.diag([*steps, 1])
    to_nodes[:3, 3] = rng.random(3)
    return regridded(1.8 * nodes, to_nodes, grid.data.shape)  # interpolation takes σ to 0.55


def along(direction: np.ndarray, grid: Volume) -> np.ndarray:
    """Each voxel's distance from the middle of the `grid` along a `direction`, in mm."""
    axes = np.indices(grid.data.shape, np.float32, sparse=True)
    sizes, steps = grid.data.shape, (direction * grid.spacing).tolist()
    x, y, z = ((i - (n - 1) / 2) * mm for i, n, mm in zip(axes, sizes, steps, strict=True))
    return x + y + z


def ramp(values: np.ndarray) -> np.ndarray:
    """A soft threshold at 0, over a width of 1."""
    return np.clip(values + 0.5, 0, 1)

"""Smooth random fields."""

import numpy as np

from mrseg.interpolation import regridded
from mrseg.volume import Volume


def smooth_noise(grid: Volume, size_mm: float, rng: np.random.Generator) -> np.ndarray:
    """Draw a smooth random field with a mean of 0 and a σ of about 1.

    Parameters
    ----------
    grid : Volume
        The voxel grid, with its spacing in mm. Its data is not read.
    size_mm : float
        The width of the field's features.
    rng : numpy.random.Generator
        The source of randomness.

    Returns
    -------
    float array (*grid)
        The field.
    """
    steps = grid.spacing / size_mm
    nodes = rng.standard_normal(np.ceil(grid.data.shape * steps).astype(int) + 2, np.float32)
    to_nodes = np.diag([*steps, 1])
    to_nodes[:3, 3] = rng.random(3)
    return regridded(1.8 * nodes, to_nodes, grid.data.shape)  # interpolation lowers σ to 0.55


def along(direction: np.ndarray, grid: Volume) -> np.ndarray:
    """Each voxel's signed distance from the centre of the grid along a direction.

    Parameters
    ----------
    direction : array (3,)
        A vector along the grid's axes.
    grid : Volume
        The voxel grid, with its spacing in mm. Its data is not read.

    Returns
    -------
    float array (*grid)
        The distance in mm, times the length of `direction`.
    """
    axes = np.indices(grid.data.shape, np.float32, sparse=True)
    sizes, steps = grid.data.shape, (direction * grid.spacing).tolist()
    x, y, z = ((i - (n - 1) / 2) * mm for i, n, mm in zip(axes, sizes, steps, strict=True))
    return x + y + z


def ramp(values: np.ndarray) -> np.ndarray:
    """A soft threshold at 0, over a width of 1."""
    return np.clip(values + 0.5, 0, 1)

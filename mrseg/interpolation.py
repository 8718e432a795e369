"""Linear interpolation on a grid whose edges are extended."""

import numpy as np

from mrseg.kernels import kernel
from mrseg.threads import in_slabs


def interpolate(grid: np.ndarray, coordinates: np.ndarray) -> np.ndarray:
    """The m values of a `grid` `(*shape, m)` at voxel `coordinates` `(n, 3)`, as float32 `(n, m)`.

    >>> interpolate(np.array([[[[0.0], [10.0]]]]), np.array([[0, 0, 0.25], [0, 0, 7]]))
    array([[ 2.5],
           [10. ]], dtype=float32)
    """
    values = np.empty((len(coordinates), grid.shape[3]), np.float32)
    arrays = (np.ascontiguousarray(array, np.float32) for array in (grid, coordinates))
    in_slabs(_interpolate, len(values), *arrays, values)
    return values


@kernel
def _interpolate(
    start: int, stop: int, grid: np.ndarray, coordinates: np.ndarray, values: np.ndarray
) -> None:
    for point in range(start, stop):
        i, next_i, x = _between(coordinates[point, 0], grid.shape[0])
        j, next_j, y = _between(coordinates[point, 1], grid.shape[1])
        k, next_k, z = _between(coordinates[point, 2], grid.shape[2])
        for m in range(grid.shape[3]):
            near = _blend(
                _blend(grid[i, j, k, m], grid[i, j, next_k, m], z),
                _blend(grid[i, next_j, k, m], grid[i, next_j, next_k, m], z),
                y,
            )
            far = _blend(
                _blend(grid[next_i, j, k, m], grid[next_i, j, next_k, m], z),
                _blend(grid[next_i, next_j, k, m], grid[next_i, next_j, next_k, m], z),
                y,
            )
            values[point, m] = _blend(near, far, x)


@kernel
def _between(coordinate: float, size: int) -> tuple[np.uint32, np.uint32, np.float32]:
    """The voxels on either side, and the way from the first to the second.

    Unsigned indices spare each look-up the test for a negative one.
    """
    within = min(coordinate, size - 1) if coordinate > 0 else 0  # NaN goes to 0 too
    lower = np.uint32(within)
    return lower, np.uint32(min(lower + 1, size - 1)), np.float32(within - lower)


@kernel
def _blend(first: float, second: float, way: float) -> float:
    return first + way * (second - first)

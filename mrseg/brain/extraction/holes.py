"""Fill a mask's holes. With SciPy's function and its import, `brain-ibsr` takes 10% longer."""

import numpy as np

from mrseg._runtime.kernels import kernel


def with_holes_filled(mask: np.ndarray) -> np.ndarray:
    """Fill whatever cannot be reached from outside the grid through the faces of voxels.

    Parameters
    ----------
    mask : bool array (x, y, z)
        It is not changed.
    """
    bordered = np.pad(np.ascontiguousarray(mask), 1)
    outside = np.zeros_like(bordered)
    steps = np.array([bordered[0].size, bordered.shape[2], 1])
    stack = np.empty(bordered.size - np.count_nonzero(mask), np.uint32)
    _flood(bordered.ravel(), np.append(steps, -steps), outside.ravel(), stack)
    return ~outside[1:-1, 1:-1, 1:-1]


@kernel
def _flood(mask: np.ndarray, steps: np.ndarray, reached: np.ndarray, stack: np.ndarray) -> None:
    """Flood from the first voxel. A step past a row's end leads from border to border."""
    reached[0], stack[0], waiting = True, 0, 1
    while waiting:
        waiting -= 1
        here = stack[waiting]
        for step in steps:
            there = here + step
            if 0 <= there < len(mask) and not (mask[there] or reached[there]):
                reached[there], stack[waiting] = True, there
                waiting += 1

"""Separable filters for registration, which would spend most of its time in SciPy's."""

import numpy as np

from mrseg._runtime.kernels import helper, kernel
from mrseg._runtime.threads import in_slabs

GAUSSIAN_REACH = 2.5  # standard deviations


def gaussian(maps: np.ndarray, sigma_voxels: float, out: np.ndarray | None = None) -> np.ndarray:
    """Each of m float32 `maps` `(*grid, m)`, blurred. The grid's edges are extended.

    `out` is another contiguous array like them. Using it again is quicker than new memory.
    """
    radius = int(GAUSSIAN_REACH * sigma_voxels + 0.5)
    weights = np.exp(-0.5 * (np.arange(-radius, radius + 1) / sigma_voxels) ** 2)
    return _filtered(maps, weights, out)


def window_means(maps: np.ndarray, width_voxels: int) -> np.ndarray:
    """The mean of each of `maps` `(*grid, m)` in a cube of odd width round each voxel."""
    return _filtered(maps, np.ones(width_voxels))


def _filtered(maps: np.ndarray, weights: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
    rows = np.ascontiguousarray(maps, np.float32).reshape(*maps.shape[:2], -1)
    filtered = np.empty_like(rows) if out is None else out.reshape(rows.shape)
    weights = (weights / weights.sum()).astype(np.float32)
    in_slabs(_filter_planes, len(rows), rows, maps.shape[3], weights, filtered)
    return filtered.reshape(maps.shape)


@kernel
def _filter_planes(
    start: int, stop: int, rows: np.ndarray, count: int, weights: np.ndarray, filtered: np.ndarray
) -> None:
    """A row holds the `count` values of each voxel along the last axis."""
    planes, lines, length = rows.shape
    radius = len(weights) // 2
    margin = radius * count
    padded = np.empty(length + 2 * margin, np.float32)
    # The margins repeat the edges, so that each pass is one long run over a plane.
    plane = np.empty((lines + 2 * radius) * length, np.float32)
    inner, flat = plane[radius * length : (radius + lines) * length], rows.reshape(-1)
    taps = np.arange(len(weights))
    for i in range(start, stop):
        others = np.minimum(np.maximum(i + taps - radius, 0), planes - 1)
        _weighted_sum(inner, flat, others * lines * length, weights)
        for j in range(radius):
            _copy(inner[:length], plane[j * length :])
            _copy(inner[-length:], plane[(radius + lines + j) * length :])
        across, along = taps * length, taps * count
        for j in range(lines):
            _weighted_sum(padded[margin : margin + length], plane[j * length :], across, weights)
            for k in range(margin):
                padded[k] = padded[margin + k % count]
                padded[margin + length + k] = padded[margin + length - count + k % count]
            _weighted_sum(filtered[i, j], padded, along, weights)


@helper
def _copy(values: np.ndarray, to: np.ndarray) -> None:
    """Assigning to a slice instead takes numba three seconds to compile."""
    for n in range(len(values)):
        to[n] = values[n]


@helper
def _weighted_sum(
    total: np.ndarray, values: np.ndarray, starts: np.ndarray, weights: np.ndarray
) -> None:
    """Of runs of `values` that begin at `starts`. The weights are symmetric, and go in pairs."""
    middle = len(weights) // 2
    run, weight = values[starts[middle] :], weights[middle]
    for n in range(len(total)):
        total[n] = weight * run[n]
    for tap in range(middle):
        before, after, weight = values[starts[tap] :], values[starts[-1 - tap] :], weights[tap]
        for n in range(len(total)):
            total[n] += weight * (before[n] + after[n])

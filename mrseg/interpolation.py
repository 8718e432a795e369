"""Interpolation on a grid whose edges are extended."""

from itertools import product
from typing import Any

import numpy as np
from nibabel.affines import from_matvec

from mrseg._runtime.kernels import helper, kernel
from mrseg._runtime.threads import in_slabs

FEWEST_TO_SHARE = 100_000  # points. Fewer are done before a thread has started


def interpolate(grid: np.ndarray, coordinates: np.ndarray) -> np.ndarray:
    """The m values of a `grid` `(*shape, m)` at voxel `coordinates` `(n, 3)`, as float32 `(n, m)`.

    >>> interpolate(np.array([[[[0.0], [10.0]]]]), np.array([[0, 0, 0.25], [0, 0, 7]]))
    array([[ 2.5],
           [10. ]], dtype=float32)
    """
    values = np.empty((len(coordinates), grid.shape[3]), np.float32)
    arrays = (np.ascontiguousarray(array, np.float32) for array in (grid, coordinates))
    if len(values) < FEWEST_TO_SHARE:
        _interpolate(0, len(values), *arrays, values)
    else:
        in_slabs(_interpolate, len(values), *arrays, values)
    return values


def nearest(grid: np.ndarray, coordinates: np.ndarray) -> np.ndarray:
    """The values of a 3-D `grid` at the voxels nearest to `coordinates` `(n, 3)`."""
    indices = np.rint(coordinates).astype(np.intp).T
    return np.ravel(grid).take(np.ravel_multi_index(tuple(indices), grid.shape, mode="clip"))


def commonest(labels: np.ndarray, coordinates: np.ndarray) -> np.ndarray:
    """The uint8 label with the most linear weight round each point, which gives smooth edges."""
    found = np.empty(len(coordinates), np.uint8)
    _vote(np.ascontiguousarray(labels), np.ascontiguousarray(coordinates, np.float32), found)
    return found


def displaced(grid: np.ndarray, displacements: np.ndarray) -> np.ndarray:
    """The values of a float32 `grid` `(*shape, m)` at its own voxels plus their `displacements`."""
    values = np.empty_like(grid)
    in_slabs(_displace, len(grid), grid, displacements, values)
    return values


def regridded(image: np.ndarray, to_voxels: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """A 3-D `image` on a grid of `shape`, whose voxels the affine `to_voxels` takes to its own."""
    values = np.empty(shape, np.float32)
    grid = np.ascontiguousarray(image[..., None], np.float32)
    in_slabs(_regrid, len(values), grid, np.ascontiguousarray(to_voxels, float), values)
    return values


def regridded_means(image: np.ndarray, to_voxels: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """As `regridded`, but a voxel that is larger than the image's own gets their mean."""
    offsets = across_a_voxel(to_voxels[:3, :3])
    total = np.zeros(shape, np.float32)
    for offset in offsets:
        total += regridded(image, from_matvec(np.eye(3), offset) @ to_voxels, shape)
    return total / np.float32(len(offsets))


def across_a_voxel(axes: np.ndarray) -> np.ndarray:
    """From its middle to points `(n, 3)` that fill it, on a grid where its sides are the `axes`."""
    counts = np.maximum(np.rint(np.linalg.norm(axes, axis=0)), 1)
    return np.array(list(product(*((np.arange(n) + 0.5) / n - 0.5 for n in counts)))) @ axes.T


@kernel
def _regrid(
    start: int, stop: int, grid: np.ndarray, to_voxels: np.ndarray, values: np.ndarray
) -> None:
    flat, found, m = grid.reshape(-1), values.reshape(-1), to_voxels
    for i in range(start, stop):
        for j in range(values.shape[1]):
            for k in range(values.shape[2]):
                x = np.float32(m[0, 0] * i + m[0, 1] * j + m[0, 3] + m[0, 2] * k)
                y = np.float32(m[1, 0] * i + m[1, 1] * j + m[1, 3] + m[1, 2] * k)
                z = np.float32(m[2, 0] * i + m[2, 1] * j + m[2, 3] + m[2, 2] * k)
                point = (i * values.shape[1] + j) * values.shape[2] + k
                _look_up(flat, grid.shape, x, y, z, found, point)


@kernel
def _interpolate(
    start: int, stop: int, grid: np.ndarray, coordinates: np.ndarray, values: np.ndarray
) -> None:
    flat, found = grid.reshape(-1), values.reshape(-1)
    for point in range(start, stop):
        x, y, z = coordinates[point, 0], coordinates[point, 1], coordinates[point, 2]
        _look_up(flat, grid.shape, x, y, z, found, point)


@kernel
def _displace(
    start: int, stop: int, grid: np.ndarray, displacements: np.ndarray, values: np.ndarray
) -> None:
    flat, found = grid.reshape(-1), values.reshape(-1)
    for i in range(start, stop):
        for j in range(grid.shape[1]):
            for k in range(grid.shape[2]):
                x = np.float32(i) + displacements[i, j, k, 0]
                y = np.float32(j) + displacements[i, j, k, 1]
                z = np.float32(k) + displacements[i, j, k, 2]
                point = (i * grid.shape[1] + j) * grid.shape[2] + k
                _look_up(flat, grid.shape, x, y, z, found, point)


@kernel
def _vote(labels: np.ndarray, coordinates: np.ndarray, found: np.ndarray) -> None:
    votes, corners = np.zeros(256, np.float32), np.empty(8, np.uint8)
    for point in range(len(found)):
        i, next_i, x = _between(coordinates[point, 0], labels.shape[0], 1)
        j, next_j, y = _between(coordinates[point, 1], labels.shape[1], 1)
        k, next_k, z = _between(coordinates[point, 2], labels.shape[2], 1)
        unanimous = True
        for corner in range(8):
            a, b, c = corner & 1, corner & 2, corner & 4
            corners[corner] = labels[next_i if a else i, next_j if b else j, next_k if c else k]
            unanimous &= corners[corner] == corners[0]
        best = found[point] = corners[0]
        if unanimous:
            continue
        for corner in range(8):
            a, b, c = corner & 1, corner & 2, corner & 4
            votes[corners[corner]] += (
                (x if a else 1 - x) * (y if b else 1 - y) * (z if c else 1 - z)
            )
        for label in corners:
            if votes[label] > votes[best]:
                best = label
        found[point] = best
        for label in corners:
            votes[label] = 0


@helper
def _look_up(
    flat: np.ndarray,
    shape: tuple[int, ...],
    x: float,
    y: float,
    z: float,
    found: np.ndarray,
    point: int,
) -> None:
    """Fill the point's place in `found`. Unsigned indices spare the test for a negative one."""
    count = shape[3]
    i, next_i, x = _between(x, shape[0], shape[1] * shape[2] * count)
    j, next_j, y = _between(y, shape[1], shape[2] * count)
    k, next_k, z = _between(z, shape[2], count)
    for m in range(np.uint64(count)):
        a, b, c, d = i + j + m, i + next_j + m, next_i + j + m, next_i + next_j + m
        near = _blend(
            _blend(flat[a + k], flat[a + next_k], z), _blend(flat[b + k], flat[b + next_k], z), y
        )
        far = _blend(
            _blend(flat[c + k], flat[c + next_k], z), _blend(flat[d + k], flat[d + next_k], z), y
        )
        found[np.uint64(point * count) + m] = _blend(near, far, x)


@helper
def _between(coordinate: Any, size: int, stride: int) -> tuple[Any, Any, Any]:
    """The offsets of the voxels on either side, and the way from the first to the second."""
    within = min(coordinate, np.float32(size - 1)) if coordinate > 0 else np.float32(0)  # NaN too
    lower = int(within)
    upper = min(lower + 1, size - 1)
    return np.uint64(lower * stride), np.uint64(upper * stride), within - np.float32(lower)


@helper
def _blend(first: float, second: float, way: float) -> float:
    return first + way * (second - first)

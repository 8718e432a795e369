"""Interpolation on a grid whose edges are extended."""

from itertools import product
from typing import Any

import numpy as np
from nibabel.affines import from_matvec

from mrseg._runtime.kernels import helper, kernel
from mrseg._runtime.threads import in_slabs

RUN = 256  # points that are looked up at a time
FEWEST_TO_SHARE = 100_000  # points. Fewer are done before a thread has started


def interpolate(grid: np.ndarray, coordinates: np.ndarray) -> np.ndarray:
    """The m values of a `grid` `(*shape, m)` at voxel `coordinates` `(n, 3)`, as float32 `(n, m)`.

    >>> interpolate(np.array([[[[0.0], [10.0]]]]), np.array([[0, 0, 0.25], [0, 0, 7]]))
    array([[ 2.5],
           [10. ]], dtype=float32)
    """
    values = np.empty((len(coordinates), grid.shape[3]), np.float32)
    arrays = (np.ascontiguousarray(array, np.float32) for array in (grid, coordinates.T))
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
    _vote(np.ascontiguousarray(labels), np.ascontiguousarray(coordinates.T, np.float32), found)
    return found


def displaced(grid: np.ndarray, displacements: np.ndarray) -> np.ndarray:
    """The values of a float32 `grid` `(*shape, m)` at its own voxels plus their `displacements`."""
    values = np.empty_like(grid)
    in_slabs(_displace, len(grid), grid, displacements, values)
    return values


def regridded(image: np.ndarray, to_voxels: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """A 3-D `image` on a grid of `shape`, whose voxels the affine `to_voxels` takes to its own."""
    return _mean_over_affines(image, [to_voxels], shape)


def regridded_means(image: np.ndarray, to_voxels: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """As `regridded`, but a voxel that is larger than the image's own gets their mean."""
    shifts = (from_matvec(np.eye(3), offset) for offset in across_a_voxel(to_voxels[:3, :3]))
    return _mean_over_affines(image, [shift @ to_voxels for shift in shifts], shape)


def across_a_voxel(axes: np.ndarray) -> np.ndarray:
    """From its middle to points `(n, 3)` that fill it, on a grid where its sides are the `axes`."""
    counts = np.maximum(np.rint(np.linalg.norm(axes, axis=0)), 1)
    return np.array(list(product(*((np.arange(n) + 0.5) / n - 0.5 for n in counts)))) @ axes.T


def _mean_over_affines(
    image: np.ndarray, affines: list[np.ndarray], shape: tuple[int, ...]
) -> np.ndarray:
    values = np.zeros(shape, np.float32)
    grid = np.ascontiguousarray(image[..., None], np.float32)
    in_slabs(_regrid, len(values), grid, np.array(affines, float), values)
    return values


@kernel
def _regrid(
    start: int, stop: int, grid: np.ndarray, affines: np.ndarray, values: np.ndarray
) -> None:
    """All affines sample a row in turn, while its part of the grid is in the processor's cache."""
    length = values.shape[2]
    run, lower = np.empty((3, length), np.float32), np.empty((3, length), np.int32)
    found = np.empty(length, np.float32)
    for i in range(start, stop):
        for j in range(values.shape[1]):
            row = values[i, j]
            for m in affines:
                for axis in range(3):
                    first, step = m[axis, 0] * i + m[axis, 1] * j + m[axis, 3], m[axis, 2]
                    for k in range(length):
                        run[axis, k] = first + step * np.int32(k)
                _look_up(grid, run, lower, found)
                for k in range(length):
                    row[k] += found[k]
            for k in range(length):
                row[k] /= np.float32(len(affines))


@kernel
def _interpolate(
    start: int, stop: int, grid: np.ndarray, coordinates: np.ndarray, values: np.ndarray
) -> None:
    run, lower = np.empty((3, RUN), np.float32), np.empty((3, RUN), np.int32)
    for first in range(start, stop, RUN):
        last = min(first + RUN, stop)
        for axis in range(3):
            along = coordinates[axis, first:last]
            for point in range(len(along)):
                run[axis, point] = along[point]
        _look_up(grid, run, lower, values[first:last].reshape(-1))


@kernel
def _displace(
    start: int, stop: int, grid: np.ndarray, displacements: np.ndarray, values: np.ndarray
) -> None:
    length = grid.shape[2]
    run, lower = np.empty((3, length), np.float32), np.empty((3, length), np.int32)
    for i in range(start, stop):
        for j in range(grid.shape[1]):
            moves = displacements[i, j]
            for k in range(length):
                run[0, k] = np.float32(i) + moves[k, 0]
                run[1, k] = np.float32(j) + moves[k, 1]
                run[2, k] = np.float32(k) + moves[k, 2]
            _look_up(grid, run, lower, values[i, j].reshape(-1))


@kernel
def _vote(labels: np.ndarray, coordinates: np.ndarray, found: np.ndarray) -> None:
    votes, corners = np.zeros(256, np.float32), np.empty(8, np.uint8)
    for point in range(len(found)):
        i, next_i, x = _between(coordinates[0, point], labels.shape[0])
        j, next_j, y = _between(coordinates[1, point], labels.shape[1])
        k, next_k, z = _between(coordinates[2, point], labels.shape[2])
        best = found[point] = labels[i, j, k]
        unanimous = True
        for corner in range(8):
            a, b, c = corner & 1, corner & 2, corner & 4
            corners[corner] = labels[next_i if a else i, next_j if b else j, next_k if c else k]
            unanimous &= corners[corner] == best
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


@kernel
def _look_up(grid: np.ndarray, run: np.ndarray, lower: np.ndarray, found: np.ndarray) -> None:
    """Fill the flat `found` with the values at a `run` of coordinates `(3, n)`, which is used up.

    The first loop has no look-up in it, so the processor does it for many points at once.
    """
    points = len(found) // grid.shape[3]
    for axis in range(3):
        for point in range(points):
            lower[axis, point], _, run[axis, point] = _between(run[axis, point], grid.shape[axis])

    # Unsigned indices spare the test for a negative one.
    flat, count, none = grid.reshape(-1), np.uint64(grid.shape[3]), np.uint64(0)
    line = count * np.uint64(grid.shape[2])
    plane = line * np.uint64(grid.shape[1])
    for point in range(np.uint64(points)):
        i, j, k = lower[0, point], lower[1, point], lower[2, point]
        corner = np.uint64(i) * plane + np.uint64(j) * line + np.uint64(k) * count
        steps = (
            plane if i < grid.shape[0] - 1 else none,
            line if j < grid.shape[1] - 1 else none,
            count if k < grid.shape[2] - 1 else none,
        )
        ways = run[0, point], run[1, point], run[2, point]
        if count == 1:  # the usual case, without the cost of starting a loop
            found[point] = _in_cube(flat, corner, steps, ways)
        else:
            for m in range(count):
                found[point * count + m] = _in_cube(flat, corner + m, steps, ways)


@helper
def _in_cube(flat: np.ndarray, corner: Any, steps: tuple[Any, ...], ways: tuple[Any, ...]) -> float:
    (i, j, k), (x, y, z) = steps, ways
    a, b, c, d = corner, corner + j, corner + i, corner + i + j
    near = _blend(_blend(flat[a], flat[a + k], z), _blend(flat[b], flat[b + k], z), y)
    far = _blend(_blend(flat[c], flat[c + k], z), _blend(flat[d], flat[d + k], z), y)
    return _blend(near, far, x)


@helper
def _between(coordinate: Any, size: int) -> tuple[Any, Any, Any]:
    """The voxels on either side, and the way from the first to the second."""
    within = coordinate if coordinate > 0 else np.float32(0)  # NaN too
    within = within if within < np.float32(size - 1) else np.float32(size - 1)
    lower: Any = np.int32(within)
    return np.uint32(lower), np.uint32(min(lower + 1, size - 1)), within - np.float32(lower)


@helper
def _blend(first: float, second: float, way: float) -> float:
    return first + way * (second - first)

"""The white matter's surface, as points that lie between the voxels."""

from itertools import product
from typing import NamedTuple

import numpy as np

from mrseg._runtime.kernels import kernel
from mrseg.interpolation import interpolate
from mrseg.registration.smoothing import gaussian

NORMAL_SIGMA_VOXELS = 0.7
NO_POINT = -1


class Surface(NamedTuple):
    """A row for each of its m points. Millimetres run along the grid's axes, from voxel 0."""

    points_mm: np.ndarray
    normals: np.ndarray
    """(m, 3): they point outwards."""
    areas_mm2: np.ndarray
    outer_voxels: np.ndarray
    """(m,): the flat index of the voxel just outside each point."""


def zero_crossings(level: np.ndarray, spacing: np.ndarray) -> Surface:
    """Where `level`, which is positive inside, is 0 on the line between two neighbours."""
    inside, flat = level > 0, level.ravel()
    voxels, outer, axes = [], [], []
    for axis in range(3):
        first = np.array(np.nonzero(np.diff(inside, axis=axis)))
        here = np.ravel_multi_index(tuple(first), level.shape)
        there = here + int(np.prod(level.shape[axis + 1 :]))
        crossings = first.T.astype(np.float32)
        crossings[:, axis] += flat[here] / (flat[here] - flat[there])
        voxels.append(crossings)
        outer.append(np.where(flat[here] > 0, there, here))
        axes.append(np.full(len(here), axis))
    points, axis_of = np.concatenate(voxels), np.concatenate(axes)

    smooth = gaussian(level[..., None], NORMAL_SIGMA_VOXELS)
    halves = np.eye(3, dtype=np.float32) / 2
    falls = [interpolate(smooth, points - h) - interpolate(smooth, points + h) for h in halves]
    normals = np.hstack(falls) / spacing.astype(np.float32)
    normals /= np.linalg.norm(normals, axis=1, keepdims=True) + 1e-9
    # A patch is crossed along each axis as often as its shadow there is large.
    areas = spacing.prod() / spacing[axis_of] * abs(normals[np.arange(len(points)), axis_of])
    return Surface(points * spacing.astype(np.float32), normals, areas, np.concatenate(outer))


def nearest_points(surface: Surface, region: np.ndarray, spacing: np.ndarray) -> np.ndarray:
    """The index of the point that is nearest to each voxel of a `region` outside the surface.

    Other voxels that do not touch the surface get `NO_POINT`.
    The region must not touch the grid's sides.
    """
    nearest = np.full(region.shape, NO_POINT, np.int32)
    middles_mm = np.column_stack(np.unravel_index(surface.outer_voxels, region.shape)) * spacing
    nearest_last = np.argsort(-np.square(surface.points_mm - middles_mm).sum(axis=1), kind="stable")
    nearest.flat[surface.outer_voxels[nearest_last]] = nearest_last
    steps = np.array(list(product((-1, 0, 1), repeat=3))) @ nearest.strides // nearest.itemsize
    voxels, sides = np.flatnonzero(region), spacing.astype(np.float32)
    _spread(surface.points_mm, voxels, steps[steps <= 0], sides, nearest)
    _spread(surface.points_mm, voxels[::-1].copy(), steps[steps >= 0], sides, nearest)
    return nearest


@kernel
def _spread(
    points: np.ndarray,
    voxels: np.ndarray,
    steps: np.ndarray,
    spacing: np.ndarray,
    nearest: np.ndarray,
) -> None:
    """Each of the flat `voxels` in turn takes the nearest point of those so many `steps` away."""
    _, rows, columns = nearest.shape
    found = nearest.reshape(-1)
    for voxel in voxels:
        x = voxel // (rows * columns) * spacing[0]
        y = voxel // columns % rows * spacing[1]
        z = voxel % columns * spacing[2]
        least, best = np.inf, NO_POINT
        for step in steps:
            p = found[voxel + step]
            if p in (NO_POINT, best):
                continue
            square = (points[p, 0] - x) ** 2 + (points[p, 1] - y) ** 2 + (points[p, 2] - z) ** 2
            if square < least:
                least, best = square, p
        found[voxel] = best

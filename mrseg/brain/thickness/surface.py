"""The white surface (the grey/white boundary), as a point cloud with sub-voxel positions."""

from itertools import product
from typing import NamedTuple

import numpy as np

from mrseg._runtime.kernels import kernel
from mrseg.interpolation import interpolate
from mrseg.registration.smoothing import gaussian

NO_POINT = -1


class Surface(NamedTuple):
    """A surface as m points, without a mesh."""

    points_mm: np.ndarray
    """(m, 3): in mm along the grid's axes, from voxel 0."""
    normals: np.ndarray
    """(m, 3): unit vectors that point outwards."""
    areas_mm2: np.ndarray
    """(m,): the area that each point represents."""
    outer_voxels: np.ndarray
    """(m,): the flat index of the voxel just outside each point."""


def zero_crossings(
    level_set: np.ndarray, spacing: np.ndarray, normal_sigma_voxels: float = 0.7
) -> Surface:
    """The zero level set, with a point between each two neighbouring voxels of opposite sign.

    Parameters
    ----------
    level_set : float32 array (*grid)
        The level-set function, which is positive inside the surface.
    spacing : array (3,)
        The voxel size in mm.
    normal_sigma_voxels : float
        The smoothing before the gradient is taken, which keeps noise out of the normals.
    """
    inside, flat = level_set > 0, level_set.ravel()
    voxels, outer, axes = [], [], []
    for axis in range(3):
        first = np.array(np.nonzero(np.diff(inside, axis=axis)))
        here = np.ravel_multi_index(tuple(first), level_set.shape)
        there = here + int(np.prod(level_set.shape[axis + 1 :]))
        crossings = first.T.astype(np.float32)
        crossings[:, axis] += flat[here] / (flat[here] - flat[there])
        voxels.append(crossings)
        outer.append(np.where(flat[here] > 0, there, here))
        axes.append(np.full(len(here), axis))
    points, axis_of = np.concatenate(voxels), np.concatenate(axes)

    smooth = gaussian(level_set[..., None], normal_sigma_voxels)
    half_steps = np.eye(3, dtype=np.float32) / 2
    differences = [
        interpolate(smooth, points - h) - interpolate(smooth, points + h) for h in half_steps
    ]
    normals = np.hstack(differences) / spacing.astype(np.float32)
    normals /= np.linalg.norm(normals, axis=1, keepdims=True) + 1e-9
    # The number of crossings along an axis is proportional to the area projected along that axis.
    areas = spacing.prod() / spacing[axis_of] * abs(normals[np.arange(len(points)), axis_of])
    return Surface(points * spacing.astype(np.float32), normals, areas, np.concatenate(outer))


def nearest_points(surface: Surface, region: np.ndarray, spacing: np.ndarray) -> np.ndarray:
    """For each voxel of a region, the index of the nearest point of the surface.

    Parameters
    ----------
    surface : Surface
        The points to search.
    region : bool array (*grid)
        It lies outside the surface, and must not touch the grid's border.
    spacing : array (3,)
        The voxel size in mm.

    Returns
    -------
    int32 array (*grid)
        Voxels that are neither in the region nor adjacent to the surface get `NO_POINT`.
    """
    nearest = np.full(region.shape, NO_POINT, np.int32)
    centres_mm = np.column_stack(np.unravel_index(surface.outer_voxels, region.shape)) * spacing
    farthest_first = np.argsort(
        -np.square(surface.points_mm - centres_mm).sum(axis=1), kind="stable"
    )
    nearest.flat[surface.outer_voxels[farthest_first]] = farthest_first
    steps = np.array(list(product((-1, 0, 1), repeat=3))) @ nearest.strides // nearest.itemsize
    voxels, voxel_mm = np.flatnonzero(region), spacing.astype(np.float32)
    _propagate(surface.points_mm, voxels, steps[steps <= 0], voxel_mm, nearest)
    _propagate(surface.points_mm, voxels[::-1].copy(), steps[steps >= 0], voxel_mm, nearest)
    return nearest


@kernel
def _propagate(
    points: np.ndarray,
    voxels: np.ndarray,
    steps: np.ndarray,
    spacing: np.ndarray,
    nearest: np.ndarray,
) -> None:
    """One pass of a distance transform: each voxel takes the closest of its neighbours' points.

    `voxels` are flat indices in the order of the pass, and `steps` the neighbours' flat offsets.
    """
    _, rows, columns = nearest.shape
    found = nearest.reshape(-1)
    for voxel in voxels:
        x = voxel // (rows * columns) * spacing[0]
        y = voxel // columns % rows * spacing[1]
        z = voxel % columns * spacing[2]
        min_square, best = np.inf, NO_POINT
        for step in steps:
            p = found[voxel + step]
            if p in (NO_POINT, best):
                continue
            square = (points[p, 0] - x) ** 2 + (points[p, 1] - y) ** 2 + (points[p, 2] - z) ** 2
            if square < min_square:
                min_square, best = square, p
        found[voxel] = best

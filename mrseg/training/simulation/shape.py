"""Deform an anatomy at random: its overall shape, its skull, its atrophy and its ventricles."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from nibabel.affines import apply_affine

from mrseg._runtime.kernels import helper, kernel
from mrseg._runtime.threads import in_slabs
from mrseg.interpolation import interpolate
from mrseg.training.simulation.anatomy import Anatomy
from mrseg.training.simulation.fields import smooth_noise
from mrseg.training.simulation.materials import FIRST_INTRACRANIAL, Material
from mrseg.volume import Volume

# Each voxel is sampled at the corners of a tetrahedron, which gives partial volumes.
CORNERS = np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]]) * 0.29
SKULL_AND_SCALP_MM = 14  # the layer outside the intracranial cavity whose thickness is varied
ATROPHY_DEPTH_MM = 45  # the displacement by atrophy falls to zero at this depth
BRAIN_RADIUS_MM = 70  # converts the surface's displacement into a scale factor
_FIRST_INTRACRANIAL, _CSF = int(FIRST_INTRACRANIAL), int(Material.CSF)


class Shape(NamedTuple):
    """A deformation, which gives the position in an anatomy of each voxel of a grid."""

    points: np.ndarray
    """(*grid, 6): coordinates in mm, three for the skull and scalp and three for the brain."""
    corners: np.ndarray
    """(4, 3): the offsets in mm from a voxel's centre to its samples."""
    outside_skull_mm: np.ndarray
    from_ventricles_mm: np.ndarray


def draw_shape(
    anatomy: Anatomy,
    grid: Volume,
    rng: np.random.Generator,
    warps_mm: Mapping[int, float],
    atrophy_mm: float | None,
) -> Shape:
    """Draw a random deformation. Its fields are computed at every second voxel and interpolated.

    The affine of `grid` maps its voxels to the anatomy's millimetres.
    """
    coarse = Volume(
        np.empty(np.array(grid.data.shape) // 2 + 1), grid.affine @ np.diag([2, 2, 2, 1])
    )

    def noise(size_mm: float) -> np.ndarray:
        return smooth_noise(coarse, size_mm, rng).ravel()

    points = apply_affine(coarse.affine, np.indices(coarse.data.shape).reshape(3, -1).T)
    for size_mm, max_sigma_mm in warps_mm.items():
        points += rng.uniform(0, max_sigma_mm) * np.column_stack([noise(size_mm) for _ in range(3)])
    outside, outward, ventricle_distance, from_ventricle = np.split(
        anatomy.distances_at(points), [1, 4, 5], axis=1
    )

    thinning = np.exp(rng.uniform(-0.4, 0.55) + 0.15 * noise(50))[:, None]
    skull = points + outward * np.clip(outside, 0, SKULL_AND_SCALP_MM) * (thinning - 1)

    # Atrophy moves the surface inwards, more in some lobes. A young brain fills its skull.
    drawn_mm = rng.uniform(0, 9) if rng.random() < 0.55 else rng.uniform(-3.5, 0.5)
    retreat_mm = drawn_mm if atrophy_mm is None else atrophy_mm
    retreat = retreat_mm * np.maximum(1 + rng.uniform(0, 0.6) * noise(70), 0)[:, None]
    direction = outward * np.clip(1 + outside / ATROPHY_DEPTH_MM, 0, 1)
    # It may also scale the whole brain about a point, so that nothing reveals its former size.
    centre = apply_affine(anatomy.from_template, rng.normal((0, -20, -5), (8, 15, 20)))
    scaling_weight = max(rng.uniform(-0.4, 1), 0) * (retreat_mm > 0)
    brain = points + retreat * (
        direction + scaling_weight * ((points - centre) / BRAIN_RADIUS_MM - direction)
    )

    # The ventricles grow into the brain, which is squeezed evenly between them and the skull.
    # Most label maps are of old people, so the ventricles may also shrink to a young person's.
    growth_mm = rng.choice([0, rng.uniform(0, 14), rng.uniform(-4, 0)], p=(0.45, 0.25, 0.3))
    growth = growth_mm * np.maximum(1 + 0.25 * noise(60), 0)[:, None]
    span = np.maximum(ventricle_distance, 0) + np.maximum(-outside, 0) + 1
    growth = np.minimum(growth, 0.55 * span)
    push = growth * np.maximum(-outside, 0) / (span - growth)
    brain -= from_ventricle * np.minimum(push, np.maximum(ventricle_distance + 2, 0))

    from_ventricles = anatomy.distances_at(brain)[:, [4]]
    fields = np.hstack([skull, brain, outside, from_ventricles]).reshape(*coarse.data.shape, -1)
    fine = interpolate(fields, np.indices(grid.data.shape, np.float32).reshape(3, -1).T / 2)
    fine = fine.reshape(*grid.data.shape, -1)
    corners = (CORNERS @ grid.affine[:3, :3].T).astype(np.float32)
    return Shape(fine[..., :6], corners, fine[..., 6], fine[..., 7])


def with_random_sulci(table: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A copy of a `table` for `render` in which the sulci are wider or narrower.

    Sulci widen as the cortex thins, and are closed in young people.
    """
    opening, table = rng.uniform(-1, 0.7), table.copy()
    changed, target = Material.OUTER_CORTEX, Material.CSF
    if opening < 0:
        changed, target = Material.CSF_ON_CORTEX, Material.CORTEX
    table[changed] += abs(opening) * (table[target] - table[changed])
    return table


def render(anatomy: Anatomy, shape: Shape, table: np.ndarray) -> np.ndarray:
    """Average a `table` `(materials, m)` over the samples of each voxel, giving `(m, *grid)`."""
    rendered = np.zeros((table.shape[1], *shape.points.shape[:3]), np.float32)
    per_sample = np.ascontiguousarray(table / len(shape.corners), np.float32)
    in_slabs(
        _render,
        len(shape.points),
        anatomy.materials,
        shape.points,
        shape.corners,
        per_sample,
        rendered,
    )
    return rendered


@kernel
def _render(
    start: int,
    stop: int,
    materials: np.ndarray,
    points: np.ndarray,
    corners: np.ndarray,
    table: np.ndarray,
    rendered: np.ndarray,
) -> None:
    found = np.empty(len(corners), np.uint8)
    for i in range(start, stop):
        for j in range(points.shape[1]):
            for k in range(points.shape[2]):
                for corner in range(len(corners)):
                    material = _material_at(materials, points, i, j, k, 0, corners, corner)
                    if material >= _FIRST_INTRACRANIAL:  # CSF replaces lost brain
                        material = _material_at(materials, points, i, j, k, 3, corners, corner)
                        material = max(material, _CSF)
                    found[corner] = material
                for column in range(table.shape[1]):
                    total = np.float32(0)
                    for material in found:
                        total += table[material, column]
                    rendered[column, i, j, k] = total


@helper
def _material_at(
    materials: np.ndarray,
    points: np.ndarray,
    i: int,
    j: int,
    k: int,
    first: int,
    corners: np.ndarray,
    corner: int,
) -> int:
    x = min(max(int(points[i, j, k, first] + corners[corner, 0] + 0.5), 0), materials.shape[0] - 1)
    y = min(
        max(int(points[i, j, k, first + 1] + corners[corner, 1] + 0.5), 0), materials.shape[1] - 1
    )
    z = min(
        max(int(points[i, j, k, first + 2] + corners[corner, 2] + 0.5), 0), materials.shape[2] - 1
    )
    return int(materials[x, y, z])

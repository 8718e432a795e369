"""Mesh the white surface that the thickness is measured from, and grow the pial surface from it.

Positions are in mm along the axes of the brain's grid, from voxel 0.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from mrseg._runtime.threads import in_threads
from mrseg.brain.extraction.brain import Brain
from mrseg.brain.priors.atlas.maps import ZONE_SHAPE
from mrseg.brain.surfaces.mesh import Mesh, mesh_of
from mrseg.brain.thickness.ribbon import ThicknessSamples
from mrseg.interpolation import interpolate
from mrseg.registration.smoothing import gaussian
from mrseg.volume import bounding_box, with_margins


@dataclass(frozen=True)
class SurfaceParameters:
    profile_distance_mm: float = 1
    """A vertex takes the thickness of the nearest profile, if one starts within this distance."""
    thickness_smoothing_steps: int = 4
    """Each averages the thickness over neighbouring vertices. That also fills gaps between the
    profiles that are up to twice as many edges wide."""
    distance_sigma_voxels: float = 0.8
    """The smoothing of the distance from the white matter, whose gradient the vertices follow."""
    growth_steps: int = 10
    margin_mm: float = 7
    """The room round the white matter for the cortex."""


PARAMETERS = SurfaceParameters()


class Hemisphere(NamedTuple):
    """The two surfaces have the same faces, and their vertices correspond."""

    white: Mesh
    pial: Mesh
    thickness_mm: np.ndarray
    """(v,): 0 where there is no cortex, as on the medial wall. The surfaces coincide there."""


def hemisphere_surfaces(
    brain: Brain, zones: np.ndarray, samples: ThicknessSamples
) -> list[Hemisphere]:
    """The surfaces of the left hemisphere, and those of the right.

    Parameters
    ----------
    brain : Brain
        The scan within its mask of n voxels.
    zones : int array (n,)
        Each voxel's zone in the atlas, which tells its hemisphere.
    samples : ThicknessSamples
        The thickness, and the white surface that it was measured from.
    """
    sides = brain.on_grid(1 + zones % ZONE_SHAPE[-1])
    spacing = brain.intensity.spacing
    return in_threads(lambda side: surfaces_within(sides == side, samples, spacing), (1, 2))


def surfaces_within(
    region: np.ndarray,
    samples: ThicknessSamples,
    spacing: np.ndarray,
    parameters: SurfaceParameters = PARAMETERS,
) -> Hemisphere:
    """The surfaces of the white matter within a region. They are closed where it cuts through.

    Parameters
    ----------
    region : bool array (*grid)
        It must not touch the grid's border.
    samples : ThicknessSamples
        The thickness, and the white surface that it was measured from.
    spacing : array (3,)
        The voxel size in mm.
    parameters : SurfaceParameters
        The parameters.
    """
    level_set = np.where(region, samples.white_level_set, np.float32(-0.5))
    if level_set.max() <= 0:  # a hemisphere may have been resected
        nothing = Mesh(np.zeros((0, 3), np.float32), np.zeros((0, 3), np.int32))
        return Hemisphere(nothing, nothing, np.zeros(0, np.float32))
    box = with_margins(bounding_box(level_set > 0), parameters.margin_mm / spacing)
    corner_mm = np.multiply([part.start for part in box], spacing, dtype=np.float32)
    level_set = np.ascontiguousarray(level_set[box])

    white = mesh_of(level_set, spacing)
    thickness_mm = _at_vertices(white, samples.origins_mm - corner_mm, samples, parameters)
    pial_mm = _grown(white.vertices_mm, thickness_mm, level_set > 0, spacing, parameters)
    white, pial = (Mesh(mm + corner_mm, white.faces) for mm in (white.vertices_mm, pial_mm))
    return Hemisphere(white, pial, thickness_mm)


def _at_vertices(
    white: Mesh, origins_mm: np.ndarray, samples: ThicknessSamples, parameters: SurfaceParameters
) -> np.ndarray:
    _, profiles = KDTree(origins_mm, balanced_tree=False).query(
        white.vertices_mm, distance_upper_bound=parameters.profile_distance_mm
    )
    # A vertex without a profile has the index after the last.
    thickness_mm = np.append(samples.thickness_mm, 0)[profiles]
    sums, means = np.column_stack([thickness_mm, thickness_mm > 0]), white.neighbour_means()
    for _ in range(parameters.thickness_smoothing_steps):
        sums = means @ sums
    return (sums[:, 0] / np.maximum(sums[:, 1], 1e-12)).astype(np.float32)


def _grown(
    vertices_mm: np.ndarray,
    thickness_mm: np.ndarray,
    is_white: np.ndarray,
    spacing: np.ndarray,
    parameters: SurfaceParameters,
) -> np.ndarray:
    """Move each vertex by its thickness, up the gradient of the distance from the white matter.

    The gradient vanishes midway between the banks of a sulcus, so they do not cross.
    """
    distance_mm = ndimage.distance_transform_edt(~is_white, spacing)
    smooth = gaussian(distance_mm[..., None], parameters.distance_sigma_voxels)[..., 0]
    gradient = np.stack(np.gradient(smooth, *spacing.tolist()), axis=-1)
    steps_mm = thickness_mm[:, None] / parameters.growth_steps
    for _ in range(parameters.growth_steps):
        directions = interpolate(gradient, vertices_mm / spacing)
        directions /= np.linalg.norm(directions, axis=1, keepdims=True) + 1e-6
        vertices_mm = vertices_mm + steps_mm * directions
    return vertices_mm

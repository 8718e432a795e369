"""The inside of the skull, from the placed template and the scan's own intensities.

From points on the template's surface, profiles run outwards through brain, CSF, bone and scalp.
The edge is put at the dark inner table of the skull, smoothly from one point to the next.
"""

import numpy as np
from nibabel.affines import apply_affine
from scipy import ndimage

from mrseg.brain.extraction.surface import Surface
from mrseg.brain.scheme import Contrast
from mrseg.brain.space.template import VOXEL_MM, Template
from mrseg.registration.resample import coarsened, sample
from mrseg.registration.transform import Affine
from mrseg.volume import Box, Volume, uncrop

# Offsets run outwards from the template's surface, which leaves out the outermost CSF.
EDGE_OFFSETS_MM = np.arange(-8.0, 13.0)
BRAIN_OFFSETS_MM = np.arange(-20.0, -7, 4)
USUAL_OFFSET_MM = 2.5
STIFFNESS_PER_MM2 = 0.005
SOFT_MINIMUM_COST = 0.02  # offsets whose costs differ by this much are about equally likely
INTO_BONE_MM = 0.5  # the darkest point lies this far within the bone
THICKEST_TABLE_MM = 7
NOISE_COST_PER_MM = 0.045

# Smoothing along the surface.
BRAIN_SIGMA_MM, PROFILE_SIGMA_MM, COST_SIGMA_MM, EDGE_SIGMA_MM = 20, 3, 8, 5


def intracranial_mask(
    scan: Volume,
    head: Volume,
    template: Template,
    surface: Surface,
    to_scan: Affine,
    contrast: Contrast,
    noise: Volume | None,
) -> np.ndarray:
    """A mask on the grid of `scan`. `head` is its coarse copy, from 0 to about 1.

    `noise` marks the voxels of `scan` that hold only noise, if those are bright.
    """

    def profiles(offsets_mm: np.ndarray, image: Volume = head) -> np.ndarray:
        points_mm = apply_affine(template.affine, surface.along_normals(offsets_mm))
        return sample(image, to_scan.apply(points_mm))

    # Dividing by the brain just beneath takes out the bias field. Smoothing twice reaches further.
    beneath = surface.smooth(profiles(BRAIN_OFFSETS_MM).max(axis=1), BRAIN_SIGMA_MM)
    beneath = np.maximum(surface.smooth(beneath, BRAIN_SIGMA_MM), 0.01)
    brightness = surface.smooth(profiles(EDGE_OFFSETS_MM) / beneath[:, None], PROFILE_SIGMA_MM)
    crossed_mm = np.zeros_like(brightness)
    if noise:  # the bone begins where the noise does
        crossed_mm = profiles(EDGE_OFFSETS_MM, coarsened(noise, VOXEL_MM)).cumsum(axis=1)
    offsets_mm = _darkest_offsets(brightness, NOISE_COST_PER_MM * crossed_mm, surface)
    if contrast != "t1":
        offsets_mm = _where_csf_ends(brightness, offsets_mm, surface)

    moved_mm = np.append(offsets_mm, 0).astype(np.float32)[surface.nearest]
    outside_mm = template.distance - ndimage.gaussian_filter(moved_mm, 1) + INTO_BONE_MM

    inside_mm = apply_affine(template.affine, np.argwhere(outside_mm < VOXEL_MM))
    box = _box_round(to_scan.apply(inside_mm), scan)
    mask = to_scan.resample(template.volume(outside_mm), scan.cropped(box)) < 0
    return uncrop(mask, box, scan.data.shape) & np.isfinite(scan.data)


def _darkest_offsets(brightness: np.ndarray, costs: np.ndarray, surface: Surface) -> np.ndarray:
    """How far outside the template's surface the skull begins, in mm, at each of its points."""
    # Whatever brightens again after a dark band is marrow or scalp, and must not be crossed.
    rise = brightness - np.minimum.accumulate(brightness, axis=1)
    costs = surface.smooth(costs + brightness + np.maximum.accumulate(rise, axis=1), COST_SIGMA_MM)
    costs += STIFFNESS_PER_MM2 * (EDGE_OFFSETS_MM - USUAL_OFFSET_MM) ** 2
    weights = np.exp((costs.min(axis=1, keepdims=True) - costs) / SOFT_MINIMUM_COST)
    return surface.smooth(weights @ EDGE_OFFSETS_MM / weights.sum(axis=1), EDGE_SIGMA_MM)


def _where_csf_ends(brightness: np.ndarray, darkest_mm: np.ndarray, surface: Surface) -> np.ndarray:
    """Where CSF is bright, the darkest point lies deep in the bone. The edge is the fall to it."""
    falls = np.maximum(-np.gradient(brightness, axis=1), 0)
    inwards_mm = darkest_mm[:, None] - EDGE_OFFSETS_MM
    weights = falls**2 * ((inwards_mm > -1) & (inwards_mm < THICKEST_TABLE_MM)) + 1e-9 * (
        abs(inwards_mm) < 1
    )
    fall_mm = weights @ EDGE_OFFSETS_MM / weights.sum(axis=1)
    return surface.smooth(fall_mm, EDGE_SIGMA_MM) + INTO_BONE_MM


def _box_round(points_mm: np.ndarray, scan: Volume) -> Box:
    voxels = apply_affine(np.linalg.inv(scan.affine), points_mm)
    starts = np.clip(voxels.min(axis=0), 0, scan.data.shape).astype(int)
    stops = np.clip(voxels.max(axis=0) + 1, 0, scan.data.shape).astype(int)
    return tuple(map(slice, starts, stops))

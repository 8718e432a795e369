"""Nonlinear registration of each visit to the within-subject template, which is their mean."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from mrseg.brain.change.matching import normalised_image
from mrseg.brain.change.subject_space import SubjectSpace
from mrseg.brain.classes import OUTER_CSF, WHITE_MATTER
from mrseg.brain.measures.fitted import FittedBrain
from mrseg.interpolation import displaced
from mrseg.registration.differences import differences
from mrseg.registration.distortion import Distortion
from mrseg.registration.groupwise import MIN_MASK_FRACTION, Level, deform_to_mean
from mrseg.registration.smoothing import gaussian
from mrseg.registration.transform import Deformation, jacobians
from mrseg.volume import Volume

LEVELS = (
    Level(shrink=2, steps=4, rounds=0),
    Level(shrink=4, steps=8, rounds=6),
    Level(shrink=2, steps=4, rounds=6),
    Level(shrink=1, steps=2, rounds=10),
)


class Warps(NamedTuple):
    to_visits: list[Deformation]
    """From the within-subject template's voxels to each visit's millimetres."""
    scanner: np.ndarray
    """(*grid, visits): the factor of each warp's Jacobian determinant that is due to the scanner.
    Without a skull it is 1, on a grid of one voxel."""
    focal: np.ndarray
    """(*grid): where any visit has a mass or a cavity, with a margin."""
    replaced: np.ndarray
    """(*grid): where tissue was replaced rather than displaced, as by a stroke between two visits.
    No warp explains the difference there. It includes the `focal` region."""


class VoxelFactors(NamedTuple):
    """What the warps say of each of one visit's n voxels. All are arrays `(n,)`."""

    anatomy: np.ndarray
    scanner: np.ndarray
    """A voxel's volume over its volume in the template is the product of these two."""
    weight: np.ndarray
    """The weight of this visit's segmentation in the mean of all."""
    replaced: np.ndarray
    """Whether no warp explains the difference between the visits."""


def register_to_mean(
    scans: Sequence[Volume],
    visits: Sequence[FittedBrain],
    space: SubjectSpace,
    covered: np.ndarray,
    distortions: Sequence[Distortion],
    sulcus_margin_mm: float = 2,
) -> Warps:
    """Register all visits to their mean, treating them symmetrically.

    Parameters
    ----------
    scans : sequence of Volume
        One person's scans.
    visits : sequence of FittedBrain
        Their cross-sectional fits.
    space : SubjectSpace
        The within-subject template's grid, and its rigid registration to each visit.
    covered : bool array (visits, *grid)
        Where each visit shows the head.
    distortions : sequence of Distortion
        The scanner's, from which the warps start. Empty if they are unknown.
    sulcus_margin_mm : float
        Differences in blur are estimated at least this far from the sulci, because sulci that
        widen look like a sharper scan.
    """
    pairs = [_image_and_mask(*each) for each in zip(scans, visits, strict=True)]
    images, masks = space.images([image for image, _ in pairs]), space.masks([m for _, m in pairs])
    fillings = space.images([_lesion_filling(visit) for visit in visits])
    sulci = [
        v.brain.intensity.with_data(v.brain.on_grid(v.tissues.fit.labels == OUTER_CSF))
        for v in visits
    ]
    stable = ~ndimage.maximum_filter(
        space.masks(sulci).max(axis=0) > 0.3,
        2 * round(sulcus_margin_mm / space.grid.spacing[0]) + 1,
    )
    focal = _focal_in_any(visits, space)
    masks *= covered & ~focal
    start, scanner = None, np.ones((1, 1, 1, len(visits)), np.float32)
    if distortions:
        start = np.stack([each.displacements(space.grid) for each in distortions])
        scanner = np.stack([jacobians(field) for field in start], axis=-1)
    fields = deform_to_mean(images, masks, stable, LEVELS, start, fillings)
    images += fillings
    del start, fillings
    to_visits = [
        Deformation(np.eye(4), to_visit.move(space.grid).affine, field)
        for to_visit, field in zip(space.to_visits, fields, strict=True)
    ]
    replaced = _replaced(images, masks, stable, fields, space.grid.spacing[0])
    return Warps(to_visits, scanner, focal, focal | replaced)


def _focal_in_any(
    visits: Sequence[FittedBrain], space: SubjectSpace, margin_mm: float = 3
) -> np.ndarray:
    """Where any visit has a mass or a cavity. What changes there is not growth or atrophy."""
    brains = [visit.brain for visit in visits]
    if not any(brain.abnormal.focal.any() for brain in brains):
        return np.zeros(space.grid.data.shape, bool)
    focal = [brain.intensity.with_data(brain.on_grid(brain.abnormal.focal > 0)) for brain in brains]
    size = 2 * round(margin_mm / space.grid.spacing[0]) + 1
    return ndimage.maximum_filter(space.masks(focal).max(axis=0) > 0.5, size)


def _image_and_mask(scan: Volume, visit: FittedBrain) -> tuple[Volume, Volume]:
    """The image to register, and the mask of the voxels that count.

    The mask's edge is not an anatomical edge. So a whole head keeps two voxels beyond its mask,
    and a skull-stripped brain's outermost voxels do not count.
    """
    image, brain = normalised_image(visit, fill_lesions=False), visit.brain
    if brain.source != "extracted":
        return image, image.with_data(ndimage.minimum_filter(brain.mask, 3))
    outside = ndimage.maximum_filter(brain.mask, 5) & ~brain.mask
    values = (
        np.nan_to_num(np.pad(scan.data[brain.box], 1, "edge")[outside]) - brain.zero
    ) / brain.unit
    fit = visit.tissues.fit
    values /= fit.field.at(np.argwhere(outside)) * fit.model.means[WHITE_MATTER]
    image.data[outside] = values.clip(0, visit.contrast.as_main.max_intensity)
    return image, image.with_data(brain.mask)


def _lesion_filling(visit: FittedBrain) -> Volume:
    """What turns the visit's lesions into white matter. A new one must not drive the warp."""
    filled, image = (normalised_image(visit, fill_lesions) for fill_lesions in (True, False))
    return image.with_data(filled.data - image.data)


def _replaced(
    images: np.ndarray,
    masks: np.ndarray,
    stable: np.ndarray,
    fields: np.ndarray,
    voxel_mm: float,
    min_difference: float = 0.08,
    times_median: float = 9,
    sigma_mm: float = 1,
    margin_mm: float = 2,
) -> np.ndarray:
    """The mask of the voxels in which the warped visits still differ.

    After smoothing by `sigma_mm`, the difference must exceed both `min_difference`, a fraction of
    white matter's intensity, and `times_median` times the median difference. The mask is then
    dilated by `margin_mm`.
    """
    layers = (np.stack(pair, axis=-1) for pair in zip(images, masks, strict=True))
    warped = np.stack([displaced(*pair) for pair in zip(layers, fields, strict=True)])
    in_all_masks = warped[..., 1].min(axis=0) > MIN_MASK_FRACTION
    residuals, _ = differences(warped[..., 0], in_all_masks, stable)
    smooth = [gaussian(each[..., None], sigma_mm / voxel_mm)[..., 0] for each in residuals]
    spread = np.max(smooth, axis=0) - np.min(smooth, axis=0)
    differs = spread > max(min_difference, times_median * np.median(spread[in_all_masks][::11]))
    return ndimage.maximum_filter(differs, 2 * round(margin_mm / voxel_mm) + 1)

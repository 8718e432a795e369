"""Register one visit to another, and check that they show the same person."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from mrseg.brain.classes import WHITE_MATTER
from mrseg.brain.measures.fitted import FittedBrain
from mrseg.registration.affine import AffineLevel
from mrseg.registration.resample import coarsened
from mrseg.registration.similarity import pattern_correlation
from mrseg.registration.transform import MIRROR, Affine
from mrseg.volume import Volume

GRID_MM = 2  # the voxel size at which the visits are compared
SAME_PERSON_CORRELATION = 0.5  # of the folding patterns


class Match(NamedTuple):
    """A visit's affine registration to the first visit of its group."""

    visit: int
    """Its index."""
    from_first: Affine
    """From the millimetres of the first visit in its group to its own."""
    correlation: float
    """The correlation of the two brains' folding patterns."""


def normalised_image(fitted: FittedBrain, fill_lesions: bool) -> Volume:
    """The bias-corrected scan, scaled so that white matter is 1. Filled lesions are 1 too."""
    fit = fitted.tissues.fit
    values = fit.corrected / np.float32(fit.model.means[WHITE_MATTER])
    values = np.minimum(values, fitted.contrast.as_main.max_intensity)
    if fill_lesions:
        values[fitted.lesioned_white_matter] = 1
    return fitted.brain.intensity.with_data(fitted.brain.on_grid(values))


def group_by_person(
    visits: Sequence[FittedBrain], min_correlation: float = SAME_PERSON_CORRELATION
) -> list[list[Match]]:
    """Group the visits whose folding patterns match.

    Parameters
    ----------
    visits : sequence of FittedBrain
        The cross-sectional fits, each with its affine registration to the template.
    min_correlation : float
        Two visits show the same person if their folding patterns correlate at least this well.

    Returns
    -------
    list of list of Match
        One group per person, the largest first. Each begins with the visit that has the largest
        mask, so that the order of the visits does not matter.
    """
    remaining = sorted(range(len(visits)), key=lambda v: -visits[v].total_ml)
    groups = []
    while remaining:
        first, *others = remaining
        matches = [Match(other, *register_pair(visits[first], visits[other])) for other in others]
        same = [each for each in matches if each.correlation >= min_correlation]
        groups.append([Match(first, Affine(np.eye(4)), 1.0), *same])
        remaining = [each.visit for each in matches if each.correlation < min_correlation]
    return sorted(groups, key=len, reverse=True)


def is_mirror_image(
    first: FittedBrain, other: FittedBrain, min_correlation: float = SAME_PERSON_CORRELATION
) -> bool:
    """Whether two brains that do not match would, if one had its left and right exchanged.

    Parameters
    ----------
    first, other : FittedBrain
        The cross-sectional fits, each with its affine registration to the template.
    min_correlation : float
        As for `group_by_person`.
    """
    return register_pair(first, other, mirrored=True)[1] >= min_correlation


def register_pair(
    first: FittedBrain,
    other: FittedBrain,
    mirrored: bool = False,
    level_mm: float = 4,
    sigma_voxels: float = 3,
) -> tuple[Affine, float]:
    """The affine from one brain to the other, and the correlation of their folding patterns.

    The affine is fitted at a resolution of `level_mm`. The correlation is that of the detail finer
    than `sigma_voxels`, in voxels of `GRID_MM`. If `mirrored`, left is matched with right.
    """
    assert first.brain.registration and other.brain.registration
    fixed, moving = (
        coarsened(normalised_image(each, fill_lesions=True), GRID_MM) for each in (first, other)
    )
    inner, others_inner = (_eroded_mask(each) for each in (first, other))
    to_template = first.brain.registration.to_scan.inverse().matrix
    if mirrored:
        to_template = MIRROR @ to_template
    by_template = other.brain.registration.to_scan.matrix @ to_template
    level = AffineLevel(fixed, 0.5 - inner.data, moving, level_mm)
    to_other = level.fit_affine(Affine(by_template))

    back = to_other.inverse()
    both = (inner.data > 0) & (back.resample(others_inner, fixed) > 0.5)
    images = np.stack([fixed.data, back.resample(moving, fixed)], axis=-1)
    return to_other, pattern_correlation(images, both, sigma_voxels)


def _eroded_mask(fitted: FittedBrain, erosion_voxels: int = 2) -> Volume:
    """The mask without masses and cavities, or its rim, which depends on the skull stripping."""
    brain = fitted.brain
    mask = coarsened(brain.intensity.with_data(brain.on_grid(brain.abnormal.focal == 0)), GRID_MM)
    layers = np.maximum(np.rint(erosion_voxels * GRID_MM / mask.spacing), 1).astype(int)
    inner = ndimage.minimum_filter(mask.data > 0.5, 2 * layers + 1, mode="constant")
    return mask.with_data(inner.astype(np.float32))

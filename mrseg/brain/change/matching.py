"""Align one visit with another, and tell whether they show one person."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from mrseg.brain.classes import WHITE_MATTER
from mrseg.brain.measures.fitted import FittedBrain
from mrseg.registration.affine import AffineLevel
from mrseg.registration.resample import coarsened
from mrseg.registration.similarity import pattern_correlation
from mrseg.registration.transform import Affine
from mrseg.volume import Volume

GRID_MM, ROUGH_MM = 2, 4
FOLD_SIGMA_VOXELS, INNER_VOXELS = 3, 2
SAME_PERSON = 0.5


class Match(NamedTuple):
    visit: int
    from_first: Affine
    """From the millimetres of the first visit in its group to its own."""
    correlation: float
    """Of the two brains' folds."""


def lesion_filled_image(fitted: FittedBrain) -> Volume:
    """The corrected scan, with white matter and lesions at 1. A new lesion must move no edge."""
    fit = fitted.tissues.fit
    values = fit.corrected / np.float32(fit.model.means[WHITE_MATTER])
    values = np.where(
        fitted.lesioned_white_matter, 1, np.minimum(values, fitted.contrast.as_main.max_intensity)
    )
    return fitted.brain.intensity.with_data(fitted.brain.on_grid(values))


def people_among(visits: Sequence[FittedBrain]) -> list[list[Match]]:
    """The visits in groups whose folds match, the largest group first.

    A group begins with its largest mask, so that the order of the visits does not matter.
    """
    left = sorted(range(len(visits)), key=lambda v: -visits[v].total_ml)
    groups = []
    while left:
        first, *others = left
        matches = [Match(other, *match(visits[first], visits[other])) for other in others]
        same = [each for each in matches if each.correlation >= SAME_PERSON]
        groups.append([Match(first, Affine(np.eye(4)), 1.0), *same])
        left = [each.visit for each in matches if each.correlation < SAME_PERSON]
    return sorted(groups, key=len, reverse=True)


def match(first: FittedBrain, other: FittedBrain) -> tuple[Affine, float]:
    """The affine from one brain to the other, and the correlation of their folds under it."""
    assert first.brain.registration and other.brain.registration
    fixed, moving = (coarsened(lesion_filled_image(each), GRID_MM) for each in (first, other))
    inner, others_inner = (_inner(each) for each in (first, other))
    by_template = (
        other.brain.registration.to_scan.matrix @ first.brain.registration.to_scan.inverse().matrix
    )
    level = AffineLevel(fixed, 0.5 - inner.data, moving, ROUGH_MM)
    to_other = level.fit_affine(Affine(by_template))

    back = to_other.inverse()
    both = (inner.data > 0) & (back.resample(others_inner, fixed) > 0.5)
    images = np.stack([fixed.data, back.resample(moving, fixed)], axis=-1)
    return to_other, pattern_correlation(images, both, FOLD_SIGMA_VOXELS)


def _inner(fitted: FittedBrain) -> Volume:
    """The mask without its rim, which differs with the way that each scan was stripped."""
    mask = coarsened(fitted.brain.intensity.with_data(fitted.brain.mask), GRID_MM)
    layers = np.maximum(np.rint(INNER_VOXELS * GRID_MM / mask.spacing), 1).astype(int)
    inner = ndimage.minimum_filter(mask.data > 0.5, 2 * layers + 1, mode="constant")
    return mask.with_data(inner.astype(np.float32))

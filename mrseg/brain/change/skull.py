"""Measure the scanner's distortion on the skull. An adult's keeps its size and its shape."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from mrseg.brain.change.subject_space import SubjectSpace, brain_tissue, subject_space_of
from mrseg.brain.extraction.brain import Brain
from mrseg.brain.measures.fitted import FittedBrain
from mrseg.registration.distortion import Distortion, fit_distortions
from mrseg.registration.resample import coarsened, within_grid
from mrseg.registration.transform import Affine
from mrseg.volume import Volume, with_margins


@dataclass(frozen=True)
class SkullBand:
    """The band in which the visits are compared. It includes the base of the skull."""

    voxel_mm: float = 1.5
    """The voxel size of the registration."""
    inner_mm: float = 1.6
    outer_mm: float = 8
    """Its distances from the intracranial mask. The skin beyond it is pressed by cushions."""
    clearance_mm: float = 3
    """It keeps this far from the brain of every visit, whose atrophy must not count."""
    margin_mm: float = 5
    """The images reach this far beyond it, which allows for the distortion."""
    max_intensity: float = 2.5
    """Intensities are clipped to this many times `Brain.unit`."""


SKULL_BAND = SkullBand()


def skull_distortions(
    scans: Sequence[Volume],
    visits: Sequence[FittedBrain],
    to_visits: Sequence[Affine],
    skull: SkullBand = SKULL_BAND,
) -> list[Distortion]:
    """How the scanner has scaled and distorted each visit, relative to the mean of all.

    Parameters
    ----------
    scans : sequence of Volume
        The visits' whole heads.
    visits : sequence of FittedBrain
        Their cross-sectional fits.
    to_visits : sequence of Affine
        The rigid transforms from a common space to each visit, in mm.
    skull : SkullBand
        The parameters.
    """
    brains = [visit.brain for visit in visits]
    space = subject_space_of(brains, to_visits, skull.outer_mm, skull.voxel_mm)
    heads = [_normalised(scan, brain, skull) for scan, brain in zip(scans, brains, strict=True)]
    in_view = [
        ndimage.minimum_filter(within_grid(head, to_visit.move(space.grid)), 5)
        for head, to_visit in zip(heads, to_visits, strict=True)
    ]
    return fit_distortions(space.images(heads), _band(space, visits, skull) & in_view, space.grid)


def _normalised(scan: Volume, brain: Brain, skull: SkullBand) -> Volume:
    box = with_margins(brain.box, (skull.outer_mm + skull.margin_mm) / scan.spacing)
    coarse = coarsened(scan.cropped(box), 1)
    values = (coarse.data - np.float32(brain.zero)) / np.float32(brain.unit)
    return coarse.with_data(values.clip(0, skull.max_intensity))


def _band(space: SubjectSpace, visits: Sequence[FittedBrain], skull: SkullBand) -> np.ndarray:
    intracranial = space.masks([v.brain.intensity.with_data(v.brain.mask) for v in visits])
    outside_mm = ndimage.distance_transform_edt(intracranial.max(axis=0) < 0.5, skull.voxel_mm)
    from_brain_mm = ndimage.distance_transform_edt(~brain_tissue(visits, space), skull.voxel_mm)
    is_clear = from_brain_mm > skull.clearance_mm
    return (outside_mm > skull.inner_mm) & (outside_mm < skull.outer_mm) & is_clear

"""The mean cortical thickness of each hemisphere and lobe, and the scans too coarse for it."""

from collections.abc import Iterator

import numpy as np

from mrseg.brain.measures.acquisition import Acquisition
from mrseg.brain.measures.fitted import FittedBrain
from mrseg.brain.measures.motion import MIN_SHARPNESS
from mrseg.brain.measures.resolution import effective_spacing
from mrseg.brain.priors.atlas.parcels import PARCELS
from mrseg.measures import Measure
from mrseg.quantities import known
from mrseg.structures import LOBES, SIDES, cortex_of

# The largest voxels for which thickness is measured.
# benchmarks/brain/thickness.py shows what lies on either side of each limit.
LONGEST_SIDE_MM, LARGEST_VOXEL_MM3 = 1.6, 2.2


def mean_thickness(fitted: FittedBrain) -> Iterator[Measure]:
    """The mean thickness in mm of each hemisphere and of each of its lobes.

    Parameters
    ----------
    fitted : FittedBrain
        The labelled brain. If its thickness was not measured, nothing is yielded.
    """
    if not fitted.thickness:
        return
    sides, _, lobes = np.transpose(PARCELS)
    for lobe in ("cerebral", *LOBES):
        for side in SIDES:
            parcels = (sides == side) & ((lobes == lobe) | (lobe == "cerebral"))
            name, mean_mm = cortex_of(side, lobe), fitted.thickness.mean_mm(parcels)
            yield known("thickness", name, mean_mm, ("thickness_mm", name))


def reason_for_no_thickness(fitted: FittedBrain, acquisition: Acquisition) -> str:
    """Why a scan's cortical thickness cannot be measured.

    Parameters
    ----------
    fitted : FittedBrain
        The labelled brain.
    acquisition : Acquisition
        Its measures of artefacts, of which the sharpness is used.

    Returns
    -------
    str
        The reason as part of a sentence, or "" if it can be measured.
    """
    spacing = fitted.brain.intensity.spacing.round(3)  # a header's 1.6 is 1.60000002
    sharpness = acquisition.slice_sharpness
    if fitted.atlas is None:
        return "the structures were not segmented"
    if not fitted.contrast.as_main.measures_thickness:
        return f"the scan is a {fitted.contrast.title}, and not a T1"
    limits = (
        f"Thickness needs voxels of at most {LONGEST_SIDE_MM} mm on each side and at most "
        f"{LARGEST_VOXEL_MM3} mm³"
    )
    if _is_too_coarse(spacing):
        sides = "×".join(f"{side:.3g}" for side in spacing)
        return (
            f"the scan's voxels are {sides} mm, too coarse to separate the white and pial "
            f"surfaces. {limits}"
        )
    if sharpness is not None and sharpness < MIN_SHARPNESS:
        return (
            "the scan seems to be resampled from thick slices, too coarse to separate the white "
            "and pial surfaces"
        )
    effective = effective_spacing(fitted.brain.intensity, fitted.brain.mask).round(3)
    if _is_too_coarse(effective):
        sides = "×".join(f"{side:.2g}" for side in effective)
        return (
            "the scan seems to be resampled or smoothed: its effective resolution is about "
            f"{sides} mm, too coarse to separate the white and pial surfaces. {limits}"
        )
    return ""


def _is_too_coarse(spacing: np.ndarray) -> bool:
    return bool(spacing.max() > LONGEST_SIDE_MM or spacing.prod() > LARGEST_VOXEL_MM3)

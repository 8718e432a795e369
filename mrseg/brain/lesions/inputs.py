"""Bring what comes with a scan to the brain's voxels: further contrasts and the user's masks."""

from collections.abc import Mapping, Sequence

import numpy as np

from mrseg.brain.abnormal import AbnormalMap
from mrseg.brain.extraction.brain import Brain
from mrseg.brain.lesions.alignment import Aligned, resample_mask
from mrseg.errors import InputError
from mrseg.method import GivenMask


def coverage_warnings(aligned: Mapping[str, Aligned], min_coverage: float = 0.9) -> list[str]:
    """A warning for each further contrast that leaves out a part of the brain.

    Parameters
    ----------
    aligned : mapping of str to Aligned
        The further contrasts, by name.
    min_coverage : float
        The fraction of the brain below which there is a warning.
    """
    return [
        f"the {image.contrast.title} covers only {image.coverage:.0%} of the brain. The rest of "
        "the brain, including any lesions there, is segmented without it."
        for image in aligned.values()
        if image.coverage < min_coverage
    ]


def map_of_given(
    brain: Brain,
    given: Sequence[GivenMask],
    aligned: Mapping[str, Aligned],
    max_outside: float = 0.1,
    max_of_brain: float = 0.3,
) -> tuple[AbnormalMap, list[str]]:
    """The brain's map of abnormal voxels with the user's masks in it, and any warnings.

    Parameters
    ----------
    brain : Brain
        The n voxels of the map.
    given : sequence of GivenMask
        Where two overlap, the earlier one counts.
    aligned : mapping of str to Aligned
        The further contrasts by name, since a mask may lie on the grid of one.
    max_outside : float
        A warning is given if a larger fraction of a mask lies outside the brain.
    max_of_brain : float
        A mask that covers a larger fraction of the brain is refused.
    """
    abnormal, warnings = brain.abnormal, []
    for class_name, mask, grid in given:
        if grid in aligned:
            voxels = resample_mask(brain, mask, aligned[grid].to_image)
        else:
            voxels, size = brain.in_mask(mask.data), np.count_nonzero(mask.data)
            if (outside := size - voxels.sum()) > max_outside * size:
                warnings.append(
                    f"{outside / size:.0%} of {mask.name} lies outside the brain, and is left out."
                )
        if voxels.mean() > max_of_brain:
            raise InputError(
                f"{mask.name} covers {voxels.mean():.0%} of the brain, so it is not a mask of "
                "lesions."
            )
        abnormal = abnormal.with_class(class_name, voxels, "given")
    return abnormal, warnings

"""What comes with a scan: further contrasts, and the user's own mask of lesions."""

from dataclasses import replace

import numpy as np

from mrseg.brain.extraction.brain import Brain
from mrseg.brain.lesions.alignment import Aligned, align, carried_mask
from mrseg.contrasts import CONTRASTS
from mrseg.errors import InputError
from mrseg.method import Job

WHOLE_COVERAGE = 0.9
MOST_OUTSIDE_BRAIN, LARGEST_SHARE_OF_BRAIN = 0.1, 0.3


def attach(job: Job, brain: Brain) -> tuple[Brain, dict[str, Aligned]]:
    """The brain with its given lesions, and each further contrast at its voxels."""
    aligned = {kind: align(brain, image, CONTRASTS[kind]) for kind, image in job.contrasts.items()}
    for kind, contrast in aligned.items():
        if contrast.coverage < WHOLE_COVERAGE:
            job.warnings.append(
                f"its {CONTRASTS[kind].title} covers only {contrast.coverage:.0%} of the brain. "
                "The rest, and its lesions, are labelled without it."
            )
    if job.lesions is None:
        return brain, aligned

    mask, grid = job.lesions
    if grid in aligned:
        lesions = carried_mask(brain, mask, aligned[grid].to_image)
    else:
        lesions = brain.in_mask(mask.data)
        if (outside := mask.data.sum() - lesions.sum()) > MOST_OUTSIDE_BRAIN * mask.data.sum():
            job.warnings.append(
                f"{outside / mask.data.sum():.0%} of {mask.name} lies outside the brain, and is "
                "left out."
            )
    if lesions.mean() > LARGEST_SHARE_OF_BRAIN:
        raise InputError(
            f"{mask.name} covers {lesions.mean():.0%} of the brain, so it is not a mask of lesions."
        )
    for contrast in aligned.values():
        contrast.values[lesions] = np.nan
    return replace(brain, lesions=lesions), aligned

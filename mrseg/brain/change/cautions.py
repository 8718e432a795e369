"""What, other than the brain, differs between a person's visits, and so would pass for change."""

from collections.abc import Iterator, Sequence

import numpy as np

from mrseg.brain.change.together import Together
from mrseg.brain.classes import CORTEX, WHITE_MATTER
from mrseg.brain.measures.fitted import FittedBrain

OTHER_VOXEL, OTHER_CONTRAST = 1.1, 1.15  # the largest over the smallest
# Gadolinium makes the brightest thousandth of a brain brighter by a fifth or more.
BRIGHTEST_PERCENTILE, OTHER_BRIGHTEST = 99.9, 1.12
GOOD_MATCH = 0.7  # one person's good scans give over 0.85
MOST_DRIFT = 0.03
NOTABLY_REPLACED_ML = 10
_MAY_MISLEAD = "which can pass for a change of several percent."


def cautions(visits: Sequence[Together], correlations: Sequence[float]) -> Iterator[str]:
    """They hold for all the `visits`. The `correlations` are those of their folds."""
    fits = [visit.fitted for visit in visits]
    spacings = np.array([fitted.brain.intensity.spacing for fitted in fits])
    if (spacings.max(axis=0) > OTHER_VOXEL * spacings.min(axis=0)).any():
        sizes = sorted({"×".join(f"{mm:.2g}" for mm in sides) for sides in spacings})
        yield f"the person's visits differ in voxel size ({' and '.join(sizes)} mm), {_MAY_MISLEAD}"
    gaps, brightest = np.transpose([_contrast(fitted) for fitted in fits])
    if gaps.max() > OTHER_CONTRAST * gaps.min() or max(brightest) > OTHER_BRIGHTEST * min(
        brightest
    ):
        yield (
            "the person's visits differ in contrast, as with another sequence or gadolinium, "
            f"{_MAY_MISLEAD}"
        )
    if min(correlations) < GOOD_MATCH:
        yield (
            f"the folds of the person's visits match poorly (correlation {min(correlations):.2f}). "
            "Flip between them in the report, and check that they are one person's."
        )
    scales = [visit.skull_scale for visit in visits if visit.skull_scale]
    if scales and (drift := max(scales) / min(scales) - 1) > MOST_DRIFT:
        yield (
            f"the skull's volume differs by {drift:.1%} between the person's visits, and that is "
            "taken out of all volumes but the lesions'. If it is a growing child's, do not use "
            "--longitudinal."
        )
    if not scales and any(fitted.brain.source == "extracted" for fitted in fits):
        yield "only some of the person's visits have a skull, so no drift in scale is taken out."
    if (replaced_ml := max(visit.replaced_ml for visit in visits)) > NOTABLY_REPLACED_ML:
        yield (
            f"in {replaced_ml:.0f} ml of brain, the person's visits differ by more than a "
            "deformation, as after a stroke or with an artefact. There, each has its own labels."
        )


def _contrast(fitted: FittedBrain) -> tuple[float, float]:
    """Grey matter's distance from white, and the brightest voxels, with white matter at 1."""
    fit = fitted.tissues.fit
    grey, white = fit.model.means[[CORTEX, WHITE_MATTER]]
    return abs(1 - grey / white), np.percentile(fit.corrected[::7], BRIGHTEST_PERCENTILE) / white

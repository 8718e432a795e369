"""Warn of differences between a person's visits that could be mistaken for anatomical change."""

from collections.abc import Iterator, Sequence

import numpy as np

from mrseg.brain.change.joint_fit import JointFit
from mrseg.brain.classes import CORTEX, FOCAL_CLASSES, WHITE_MATTER
from mrseg.brain.measures.fitted import FittedBrain

_MAY_MISLEAD = "which can pass for a change of several percent."


def comparability_warnings(
    visits: Sequence[JointFit],
    correlations: Sequence[float],
    max_voxel_ratio: float = 1.1,
    max_contrast_ratio: float = 1.15,
    max_brightest_ratio: float = 1.12,
    min_correlation: float = 0.7,
    max_drift: float = 0.03,
    max_replaced_ml: float = 10,
) -> Iterator[str]:
    """The warnings, each of which applies to all the visits.

    Each ratio is that of the largest value among the visits to the smallest.

    Parameters
    ----------
    visits : sequence of JointFit
        One person's.
    correlations : sequence of float
        The correlation of each visit's folding pattern with the first visit's.
    max_voxel_ratio : float
        The limit for the voxel size along any axis.
    max_contrast_ratio : float
        The limit for the contrast between grey and white matter.
    max_brightest_ratio : float
        The limit for the intensity of the brightest thousandth of the brain, which gadolinium
        raises by a fifth or more.
    min_correlation : float
        The limit for the `correlations`. One person's good scans give over 0.85.
    max_drift : float
        The limit for the relative difference in the skull's volume.
    max_replaced_ml : float
        The limit for the volume of brain in which no deformation explains the difference.
    """
    fits = [visit.fitted for visit in visits]
    spacings = np.array([fitted.brain.intensity.spacing for fitted in fits])
    if (spacings.max(axis=0) > max_voxel_ratio * spacings.min(axis=0)).any():
        sizes = sorted({"×".join(f"{mm:.2g}" for mm in sides) for sides in spacings})
        yield f"the person's visits differ in voxel size ({' and '.join(sizes)} mm), {_MAY_MISLEAD}"
    contrasts, brightest = np.transpose([_contrast(fitted) for fitted in fits])
    contrast_differs = contrasts.max() > max_contrast_ratio * contrasts.min()
    if contrast_differs or max(brightest) > max_brightest_ratio * min(brightest):
        yield (
            "the person's visits differ in contrast, as with another sequence or gadolinium, "
            f"{_MAY_MISLEAD}"
        )
    if min(correlations) < min_correlation:
        yield (
            f"the folds of the person's visits match poorly (correlation {min(correlations):.2f}). "
            "Flip between them in the report, and check that they are one person's."
        )
    scales = [visit.skull_scale for visit in visits if visit.skull_scale]
    if scales and (drift := max(scales) / min(scales) - 1) > max_drift:
        yield (
            f"the skull's volume differs by {drift:.1%} between the person's visits, and that is "
            "taken out of all volumes but the lesions'. If it is a growing child's, do not use "
            "--longitudinal."
        )
    if not scales and any(fitted.brain.source == "extracted" for fitted in fits):
        yield "only some of the person's visits have a skull, so no drift in scale is taken out."
    focal_ml = [sum(map(fitted.class_ml, FOCAL_CLASSES)) for fitted in fits]
    if max(focal_ml):
        yield (
            f"the person's visits have from {min(focal_ml):.0f} to {max(focal_ml):.0f} ml of mass "
            "or cavity. There, each has its own labels. Tissue that it replaces or compresses "
            "loses volume, which is not atrophy, so compare only structures far from it."
        )
    if (replaced_ml := max(visit.replaced_ml for visit in visits)) > max_replaced_ml:
        yield (
            f"in {replaced_ml:.0f} ml of brain, the person's visits differ by more than a "
            "deformation, as after a stroke or with an artefact. There, each has its own labels."
        )


def _contrast(fitted: FittedBrain, percentile: float = 99.9) -> tuple[float, float]:
    """The grey/white contrast and a `percentile` of intensity, both relative to white matter."""
    fit = fitted.tissues.fit
    grey, white = fit.model.means[[CORTEX, WHITE_MATTER]]
    normal = fit.corrected[fitted.abnormal.focal == 0]
    return abs(1 - grey / white), np.percentile(normal[::7], percentile) / white

"""Warn of differences between a person's visits that could be mistaken for anatomical change."""

from collections.abc import Iterator, Sequence

import numpy as np

from mrseg.brain.change.joint_fit import JointFit, ScannerScale
from mrseg.brain.classes import CORTEX, FOCAL_CLASSES, WHITE_MATTER
from mrseg.brain.measures.fitted import FittedBrain

_MAY_MISLEAD = "which can mimic a volume change of several percent."


def comparability_warnings(
    visits: Sequence[JointFit],
    correlations: Sequence[float],
    min_correlation: float = 0.7,
    max_distortion: float = 0.04,
    max_replaced_ml: float = 10,
) -> Iterator[str]:
    """The warnings, each of which applies to all the visits.

    Parameters
    ----------
    visits : sequence of JointFit
        One person's.
    correlations : sequence of float
        The correlation of each visit's folding pattern with the first visit's.
    min_correlation : float
        The limit for the `correlations`. One person's good scans give over 0.85.
    max_distortion : float
        The limit for the relative difference in volume that the scanner causes. A twentieth of the
        brain may exceed it.
    max_replaced_ml : float
        The limit for the volume of brain in which no deformation explains the difference.
    """
    fits = [visit.fitted for visit in visits]
    yield from protocol_warnings(fits)
    if min(correlations) < min_correlation:
        yield (
            "the cortical folding matches poorly between the person's visits (correlation "
            f"{min(correlations):.2f}). Switch between the visits in the report, and check that "
            "they are all one person's."
        )
    scales = [visit.scale for visit in visits if visit.scale]
    if scales and scales[0].spread[1] > max_distortion:
        yield _distortion_warning(scales)
    if not scales and any(fitted.brain.source == "extracted" for fitted in fits):
        yield (
            "only some of the person's visits are whole-head scans, so scanner distortion cannot "
            "be measured on the skull, and is not corrected."
        )
    focal_ml = [sum(map(fitted.class_ml, FOCAL_CLASSES)) for fitted in fits]
    if max(focal_ml):
        yield (
            f"the person's visits have from {min(focal_ml):.0f} to {max(focal_ml):.0f} ml of mass "
            "or cavity. In that region, each visit is segmented separately. Tissue that a mass or "
            "cavity replaces or compresses loses volume, which is not atrophy, so compare only "
            "structures far from it."
        )
    if (replaced_ml := max(visit.replaced_ml for visit in visits)) > max_replaced_ml:
        yield (
            f"in {replaced_ml:.0f} ml of the brain, the person's visits differ by more than a "
            "deformation can explain, as after a stroke or with an artefact. In that region, each "
            "visit is segmented separately."
        )


def protocol_warnings(
    fits: Sequence[FittedBrain],
    max_voxel_ratio: float = 1.1,
    max_contrast_ratio: float = 1.15,
    max_brightest_ratio: float = 1.12,
) -> Iterator[str]:
    """A warning for each sign that the visits were not scanned with one protocol.

    Each ratio is that of the largest value among the visits to the smallest.

    Parameters
    ----------
    fits : sequence of FittedBrain
        One person's.
    max_voxel_ratio : float
        The limit for the voxel size along any axis.
    max_contrast_ratio : float
        The limit for the contrast between grey and white matter.
    max_brightest_ratio : float
        The limit for the intensity of the brightest thousandth of the brain, which gadolinium
        raises by a fifth or more.
    """
    spacings = np.array([fitted.brain.intensity.spacing for fitted in fits])
    if (spacings.max(axis=0) > max_voxel_ratio * spacings.min(axis=0)).any():
        sizes = sorted({"×".join(f"{mm:.2g}" for mm in sides) for sides in spacings})
        yield f"the person's visits differ in voxel size ({' and '.join(sizes)} mm), {_MAY_MISLEAD}"
    contrasts, brightest = np.transpose([_contrast(fitted) for fitted in fits])
    contrast_differs = contrasts.max() > max_contrast_ratio * contrasts.min()
    if contrast_differs or max(brightest) > max_brightest_ratio * min(brightest):
        yield (
            "the person's visits differ in contrast (perhaps another sequence, or gadolinium), "
            f"{_MAY_MISLEAD}"
        )


def _distortion_warning(scales: Sequence[ScannerScale]) -> str:
    least, most = scales[0].spread
    if least > 2 / 3 * most:
        skulls = [scale.skull for scale in scales]
        return (
            f"the skull's volume differs by {max(skulls) / min(skulls) - 1:.1%} between the "
            "person's visits, equally in all regions. All volumes except lesion volumes are "
            "corrected for this difference in scale. Check the voxel sizes. If the person is a "
            "growing child, do not use --longitudinal."
        )
    return (
        "gradient distortion differs between the person's visits, as when the head was positioned "
        "differently or one scan lacks distortion correction. It changes local volumes by up to "
        f"{most:.0%}. It was estimated from the skull, and all volumes except lesion volumes are "
        "corrected for it, though some distortion may remain."
    )


def _contrast(fitted: FittedBrain, percentile: float = 99.9) -> tuple[float, float]:
    """The grey/white contrast and a `percentile` of intensity, both relative to white matter."""
    fit = fitted.tissues.fit
    grey, white = fit.model.means[[CORTEX, WHITE_MATTER]]
    normal = fit.corrected[fitted.abnormal.focal == 0]
    return abs(1 - grey / white), np.percentile(normal[::7], percentile) / white

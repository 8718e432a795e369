"""Tell a scan's contrast from the focal network's prediction and from a few of its intensities."""

import numpy as np
import scipy

from mrseg.brain.focal.network_input import GRID_AFFINE, SHAPE
from mrseg.brain.focal.prediction import FocalPrediction
from mrseg.contrasts import T1, T1_WITH_GADOLINIUM
from mrseg.volume import bounding_box

FLUID_RATIOS = {"t1": (0, 1), "flair": (0, 1.1), "pd": (0.8, 2), "t2": (1.6, np.inf)}
"""The range of the ventricles' brightness over white matter's that each contrast can have. The
network alone often takes a FLAIR for a proton-density scan, which differs mostly in that ratio."""

# Boxes in the template's millimetres: the range of the distance from the midline, of y and of z.
_CENTRE_MM = (0, 38), (-68, 25), (-4, 30)
_DEEP_VEINS_MM = (0, 8), (-68, -15), (-4, 25)
_CHOROID_PLEXUS_MM = (15, 38), (-52, -25), (-4, 22)


def classify_contrast(
    prediction: FocalPrediction,
    neutral_enhancement: float = 0.3,
    enhancement_weight: float = 15,
    max_network_odds: float = 2,
) -> str:
    """The scan's `image_contrast`.

    Parameters
    ----------
    prediction : FocalPrediction
        The focal network's, for the scan.
    neutral_enhancement : float
        Veins or a choroid plexus that are brighter than white matter by this fraction speak neither
        for nor against gadolinium. Plain T1s reach about 0.25, by their bright white-matter tracts.
    enhancement_weight : float
        Converts the enhancement beyond that to log odds, which are added to the network's.
    max_network_odds : float
        The most that the network's log odds of gadolinium count. It also takes the bright arteries
        of a plain MPRAGE for enhancement, so the veins or the plexus must show some.
    """
    logits = dict(prediction.contrast_logits)
    gadolinium_odds = min(logits[T1_WITH_GADOLINIUM] - logits[T1.name], max_network_odds)
    logits[T1.name] = np.logaddexp(logits[T1.name], logits.pop(T1_WITH_GADOLINIUM))
    ratio = tissue_ratio(prediction, "CSF")
    possible = [name for name, (low, high) in FLUID_RATIOS.items() if low <= ratio <= high]
    contrast = max(possible or logits, key=logits.__getitem__)
    if contrast != T1.name:
        return contrast
    gadolinium_odds += enhancement_weight * (_enhancement(prediction) - neutral_enhancement)
    return T1_WITH_GADOLINIUM if gadolinium_odds > 0 else contrast


def tissue_ratio(prediction: FocalPrediction, tissue: str) -> float:
    """A tissue's brightness over white matter's, in the centre of the brain.

    Parameters
    ----------
    prediction : FocalPrediction
        The focal network's, for the scan.
    tissue : str
        "CSF" or "GM". The ratio is NaN if the network finds none of it there.
    """
    return _median(prediction, tissue) / _median(prediction, "WM")


def _median(prediction: FocalPrediction, tissue: str, pure: float = 0.8) -> float:
    image = prediction.image.data
    values = image[_box(_CENTRE_MM) & (prediction.probabilities[tissue] > pure) & (image > 0)]
    return float(np.median(values)) if len(values) else np.nan


def _enhancement(prediction: FocalPrediction, brightest_voxels: int = 10) -> float:
    """By what fraction of white matter's brightness the deep veins or the plexus stand out.

    Only thin structures count. Both are looked at, since flowing blood is dark on a spin echo.
    """
    centre, white = bounding_box(_box(_CENTRE_MM)), _median(prediction, "WM")
    image = prediction.image.data[centre]
    is_healthy = sum(prediction.probabilities[name][centre] for name in ("Mass", "Cavity")) < 0.3
    excess = is_healthy * (image - np.maximum(scipy.ndimage.grey_opening(image, 3), white)) / white
    return max(
        float(np.sort(excess[_box(box)[centre]])[-brightest_voxels:].mean())
        for box in (_DEEP_VEINS_MM, _CHOROID_PLEXUS_MM)
    )


def _box(ranges_mm: tuple[tuple[int, int], ...]) -> np.ndarray:
    """A mask on the network's grid, with the same box in both hemispheres."""
    indices = np.indices(SHAPE, sparse=True)
    x, y, z = (GRID_AFFINE[axis, axis] * indices[axis] + GRID_AFFINE[axis, 3] for axis in range(3))
    across, along, upward = (
        (low <= mm) & (mm <= high)
        for mm, (low, high) in zip((abs(x), y, z), ranges_mm, strict=True)
    )
    return across & along & upward

"""Recognise images of a head that mrseg cannot segment, by their intensities."""

import numpy as np
import scipy

from mrseg.brain.contrast.classification import tissue_ratio
from mrseg.brain.extraction.brain import Brain
from mrseg.brain.extraction.head import HeadPrediction
from mrseg.brain.focal.prediction import FocalPrediction
from mrseg.volume import Volume


def has_hounsfield_units(
    scan: Volume, min_air_fraction: float = 0.03, max_tissue_hu: float = 100
) -> bool:
    """Whether a scan has air near -1000 and soft tissue near 0, as only a CT does.

    Parameters
    ----------
    scan : Volume
        The whole scan.
    min_air_fraction : float
        The least fraction of the voxels that must be air.
    max_tissue_hu : float
        How far from 0 the median of all denser voxels may lie.
    """
    values = scan.data[::3, ::3, ::3]
    if np.mean((values > -1100) & (values < -900)) < min_air_fraction:
        return False
    tissue = values[values > -500]
    return bool(len(tissue) and abs(np.median(tissue)) < max_tissue_hu)


def has_bright_skull(
    head: HeadPrediction, min_layer_ratio: float = 0.85, min_peak_ratio: float = 1.7
) -> bool:
    """Whether the skull is brighter than the brain, as on a CT in any unit. On MRI it is dark.

    Both ratios are to the brain's median, and must hold over 70% of the brain's surface.

    Parameters
    ----------
    head : HeadPrediction
        The head network's prediction for a whole head.
    min_layer_ratio : float
        Of the 4 mm outside the mask. On a CT the mask takes in much of the bone, so this layer is
        partly scalp. On MRI it is at most about 0.65.
    min_peak_ratio : float
        Of the brightest voxel within 4 mm of the mask's edge. Only a T2's CSF is as bright.
    """
    inside, image = head.inside > 0.5, head.image.data
    brain = np.median(image[inside])
    layer = scipy.ndimage.maximum_filter(inside, 5) & ~inside
    if np.percentile(image[layer], 30) < min_layer_ratio * brain:
        return False
    peaks = scipy.ndimage.maximum_filter(image, 5)[inside & ~scipy.ndimage.binary_erosion(inside)]
    return bool(np.percentile(peaks, 30) > min_peak_ratio * brain)


def has_bright_arteries(
    brain: Brain, prediction: FocalPrediction, min_ratio: float = 4, min_grey_ratio: float = 0.8
) -> bool:
    """Whether vessels far outshine a brain with little contrast, as in an angiogram.

    Parameters
    ----------
    brain : Brain
        The scan within its mask.
    prediction : FocalPrediction
        The focal network's, for the scan.
    min_ratio : float
        Of the brightest thousandth of the brain to its median. After gadolinium it is up to 3.
    min_grey_ratio : float
        Of grey to white matter's brightness. A T1 at 7 T has bright arteries, but more contrast.
    """
    median, brightest = np.percentile(brain.intensity.data[brain.mask][::11], [50, 99.9])
    return bool(brightest > min_ratio * median and tissue_ratio(prediction, "GM") > min_grey_ratio)

"""Decide which regions of the focal network's prediction are masses or cavities."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import ndimage

from mrseg.brain.abnormal import AbnormalMap
from mrseg.brain.classes import FOCAL_CLASSES
from mrseg.brain.extraction.brain import Brain
from mrseg.brain.focal.edges import traced_edge
from mrseg.brain.focal.prediction import FocalPrediction
from mrseg.volume import Volume


def with_focal_lesions(
    brain: Brain, further: Sequence[np.ndarray], prediction: FocalPrediction, max_given: float = 0.5
) -> AbnormalMap:
    """The brain's map of abnormal voxels, with any masses and cavities added.

    Parameters
    ----------
    brain : Brain
        The scan within its mask of n voxels, with its affine registration.
    further : sequence of arrays (n,)
        The further contrasts at those voxels, with NaN where one does not cover them.
    prediction : FocalPrediction
        The focal network's.
    max_given : float
        A region is dropped if a larger fraction of it lies in the user's mask of lesions, since
        the user has then said what it is.
    """
    probabilities = [
        prediction.image.with_data(prediction.probabilities[name]) for name in FOCAL_CLASSES
    ]
    found = {name: np.zeros(len(brain.abnormal.mask), bool) for name in FOCAL_CLASSES}
    for name, probability in confident_regions(probabilities):
        voxels = traced_edge(brain, further, probability)
        if voxels.any() and brain.abnormal.mask[voxels].mean() <= max_given:
            found[name] |= voxels
    abnormal = brain.abnormal
    for name, voxels in found.items():
        abnormal = abnormal.with_class(name, voxels, "network")
    return abnormal


def confident_regions(
    probabilities: Sequence[Volume],
    likely: float = 0.3,
    confident: float = 0.6,
    min_confident_ml: float = 3,
    min_cavity: float = 0.75,
    margin_voxels: int = 3,
) -> Iterator[tuple[str, Volume]]:
    """Yield each connected region that is large and certain enough, with its class.

    A false alarm in a healthy person costs more than a small lesion that is missed.

    Parameters
    ----------
    probabilities : sequence of Volume
        Of the `FOCAL_CLASSES`.
    likely : float
        A region is where their sum is higher.
    confident, min_confident_ml : float
        A region counts if that sum is over `confident` in so many ml of it.
    min_cavity : float
        A region is a cavity if that class has this fraction of its probability, and otherwise a
        mass. A tumour can be as bright as fluid on a T2, and must not be counted as CSF.
    margin_voxels : int
        The margin round a region that its probability map keeps.

    Yields
    ------
    name : str
        The class of the region as a whole.
    probability : Volume
        The sum of the probabilities in and round the region, and 0 elsewhere.
    """
    mass, cavity = probabilities
    total = mass.data + cavity.data
    regions, count = ndimage.label(total > likely)
    confident_ml = np.bincount(regions[total > confident], minlength=count + 1) * mass.voxel_ml
    for number in np.flatnonzero(confident_ml >= min_confident_ml):
        region = regions == number
        near = ndimage.binary_dilation(region, iterations=margin_voxels) & (region | (regions == 0))
        is_cavity = cavity.data[region].sum() >= min_cavity * total[region].sum()
        yield FOCAL_CLASSES[int(is_cavity)], mass.with_data(total * near)

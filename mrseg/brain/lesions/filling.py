"""Lesion filling, for tools that would mistake lesions for grey matter."""

import numpy as np

from mrseg.brain.extraction.brain import Brain
from mrseg.brain.labelling.tissues import Tissues
from mrseg.evaluation.noise import MAD_TO_SIGMA


def filled_scan(
    scan: np.ndarray, brain: Brain, tissues: Tissues, lesions: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Fill the lesions with white matter's intensity, under the scan's own bias field and noise.

    Parameters
    ----------
    scan : array (*scan's grid)
        The intensities, in the scan's own units.
    brain : Brain
        The scan within its mask of n voxels.
    tissues : Tissues
        Its labels, class means and bias field.
    lesions : bool array (n,)
        The voxels to fill.
    rng : numpy.random.Generator
        The source of the noise.

    Returns
    -------
    array (*scan's grid)
        A copy of the scan in which only the lesions differ.
    """
    is_white = (tissues.fit.labels == tissues.table.typical_classes[-1]) & ~lesions
    white = tissues.fit.corrected[is_white]
    # Neighbours differ by noise alone, whereas white matter's σ also includes anatomy.
    noise = MAD_TO_SIGMA * np.median(np.abs(np.diff(white))) / np.sqrt(2)
    white_mean = tissues.fit.model.means[tissues.table.typical_classes[-1]]
    values = np.zeros(len(lesions), np.float32)
    values[lesions] = tissues.field[lesions] * rng.normal(white_mean, noise, lesions.sum())
    return np.where(
        brain.on_scan(lesions), brain.on_scan(brain.zero + brain.unit * values), np.float32(scan)
    )

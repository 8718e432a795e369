"""A scan without its lesions, for tools that would take them for grey matter."""

import numpy as np

from mrseg.brain.extraction.brain import Brain
from mrseg.brain.labelling.tissues import Tissues
from mrseg.evaluation.noise import MAD_TO_SIGMA


def filled_scan(
    scan: np.ndarray, brain: Brain, tissues: Tissues, lesions: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """The `lesions` `(n,)` get white matter's brightness, with the scan's own shading and noise."""
    is_white = (tissues.fit.labels == tissues.table.typical_classes[-1]) & ~lesions
    white = tissues.fit.corrected[is_white]
    # Neighbours differ by noise alone, where white matter's σ also holds its anatomy.
    noise = MAD_TO_SIGMA * np.median(np.abs(np.diff(white))) / np.sqrt(2)
    level = tissues.fit.model.means[tissues.table.typical_classes[-1]]
    values = np.zeros(len(lesions), np.float32)
    values[lesions] = tissues.field[lesions] * rng.normal(level, noise, lesions.sum())
    return np.where(
        brain.on_scan(lesions), brain.on_scan(brain.zero + brain.unit * values), np.float32(scan)
    )

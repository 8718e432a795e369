"""Estimate a scan's noise from its white matter, which needs no air round the head."""

import numpy as np

from mrseg.brain.extraction.brain import Brain
from mrseg.brain.labelling.tissues import Tissues
from mrseg.evaluation.noise import MAD_TO_SIGMA


def white_matter_noise(
    brain: Brain,
    tissues: Tissues,
    distance_mm: float = 2,
    max_anisotropy: float = 1.5,
    max_samples: int = 20_000,
    min_samples: int = 100,
) -> float | None:
    """The noise's standard deviation, in the unit of the bias-corrected intensities.

    It comes from how far voxels differ from the mean of their neighbours, where all are white
    matter. Unlike the spread of white matter as a whole, that leaves out any gradual change.

    Parameters
    ----------
    brain : Brain
        The scan within its mask.
    tissues : Tissues
        Its labels and bias-corrected intensities.
    distance_mm : float
        To the neighbours. Those of 1 mm share some of their noise after interpolation or a filter.
    max_anisotropy : float
        An axis is left out if its voxel size is more than this multiple of the smallest.
    max_samples : int
        About this many voxels of white matter are tried.
    min_samples : int
        With fewer that have only white matter round them, the result is None.
    """
    image, spacing = brain.intensity.data.ravel(), brain.intensity.spacing
    is_white = tissues.fit.labels == tissues.table.typical_classes[-1]
    white = brain.on_grid(is_white).ravel()
    stride = np.count_nonzero(is_white) // max_samples + 1
    voxels, field = np.flatnonzero(white)[::stride], tissues.field[is_white][::stride]

    _, rows, columns = brain.mask.shape
    steps = np.maximum(np.rint(distance_mm / spacing), 1).astype(int) * (rows * columns, columns, 1)
    steps = steps[(spacing <= max_anisotropy * spacing.min()) & (np.array(brain.mask.shape) > 3)]
    neighbours = voxels + np.append(steps, -steps)[:, None]
    is_deep = white.take(neighbours, mode="clip").all(axis=0)
    if not steps.size or np.count_nonzero(is_deep) < min_samples:
        return None
    residuals = (image[voxels] - image.take(neighbours, mode="clip").mean(axis=0)) / field
    return float(
        MAD_TO_SIGMA * np.median(abs(residuals[is_deep])) / np.sqrt(1 + 1 / len(neighbours))
    )

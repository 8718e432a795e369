"""Move a focal lesion's edge from the network's coarse grid to the scan's own voxels."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage
from scipy.special import logit

from mrseg.brain.extraction.brain import Brain
from mrseg.brain.extraction.holes import with_holes_filled
from mrseg.interpolation import regridded
from mrseg.volume import Volume


def traced_edge(
    brain: Brain,
    further: Sequence[np.ndarray],
    probability: Volume,
    threshold: float = 1 / 3,
    sigma_mm: float = 0.8,
) -> np.ndarray:
    """The voxels of one lesion, bool `(n,)`.

    The network's probability is the prior. The likelihood comes from the histograms of the lesion
    and of the tissue round it, so it decides wherever the network is uncertain.

    Parameters
    ----------
    brain : Brain
        The scan within its mask of n voxels.
    further : sequence of arrays (n,)
        The further contrasts at those voxels, with NaN where one does not cover them.
    probability : Volume
        The lesion's, on any grid. It is 0 beyond a margin round the lesion.
    threshold : float
        The least posterior probability of a voxel of the lesion. It is under a half, since oedema
        fades out, and what is left of it would pass for cortex or for white-matter lesions.
    sigma_mm : float
        The smoothing of the likelihood ratio, which keeps noise from fraying the edge.
    """
    to_grid = np.linalg.inv(probability.affine) @ brain.intensity.affine
    prior = regridded(probability.data, to_grid, brain.mask.shape) * brain.mask
    near = prior > 0
    if not (prior > 0.5).any():
        return np.zeros(np.count_nonzero(brain.mask), bool)

    ratio = np.zeros(near.shape, np.float32)
    for image in (brain.intensity.data, *map(brain.on_grid, further)):
        known = near & np.isfinite(image)
        if known.any():
            ratio[known] += _log_likelihood_ratio(image[known], prior[known])
    ratio = ndimage.gaussian_filter(ratio, sigma_mm / brain.intensity.spacing, truncate=2.5)
    inside = np.zeros_like(near)
    inside[near] = logit(prior[near]) + ratio[near] > logit(threshold)

    pieces, _ = ndimage.label(inside)
    attached = np.isin(pieces, np.unique(pieces[inside & (prior > 0.8)]))
    return with_holes_filled(attached)[brain.mask]  # necrosis can look like CSF or like tissue


def _log_likelihood_ratio(values: np.ndarray, prior: np.ndarray, bins: int = 32) -> np.ndarray:
    """Of lesion against its surroundings, from two histograms that the `prior` weights."""
    low, high = np.percentile(values, [0.5, 99.5])
    indices = np.digitize(values, np.linspace(low, high, bins - 1))
    inside, outside = (
        ndimage.gaussian_filter1d(np.bincount(indices, weights, bins), 1) / (weights.sum() + 1)
        for weights in (prior, 1 - prior)
    )
    floor = 0.02 / bins  # an intensity that neither has says nothing
    return np.log((inside + floor) / (outside + floor))[indices]

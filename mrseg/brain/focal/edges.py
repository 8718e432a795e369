"""Move a focal lesion's edge from the network's coarse grid to the scan's own voxels."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage
from scipy.special import logit

from mrseg.brain.extraction.brain import Brain
from mrseg.interpolation import regridded
from mrseg.volume import Volume


def traced_edge(
    brain: Brain,
    further: Sequence[np.ndarray],
    probability: Volume,
    intensity_weight: float = 1,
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
    intensity_weight : float
        The weight of the log likelihood ratio, beside the prior's log odds.
    sigma_mm : float
        The smoothing of that ratio, which keeps noise from fraying the edge.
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
    inside[near] = logit(prior[near]) + intensity_weight * ratio[near] > 0

    pieces, _ = ndimage.label(inside)
    attached = np.isin(pieces, np.unique(pieces[inside & (prior > 0.8)]))
    return attached[brain.mask]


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

"""Intensities as a histogram, so that a likelihood costs the same for any number of sites."""

from typing import NamedTuple

import numpy as np

from mrseg.hmrf.binned_densities import binned_densities
from mrseg.hmrf.model import ClassModel
from mrseg.hmrf.priors import Strata

BRIGHTEST = 1.5
"""Intensities beyond this are outliers, and are left out of the fit."""
BINS = 256
STRATIFIED_BINS = 80
"""Where each stratum has a histogram. They add about 1% to the σ of a usual class."""
LEVELS = (np.arange(BINS) + 0.5) * BRIGHTEST / BINS


class Histogram(NamedTuple):
    """The filled bins. Without a prior for each site, all sites are one stratum."""

    levels: np.ndarray
    """(L,)"""
    shares: np.ndarray
    """(strata, L), which add up to 1."""
    priors: np.ndarray | None = None
    """(strata, K): the prior probability of each label in each stratum."""

    def scales(self, model: ClassModel) -> np.ndarray:
        """What each stratum's prior multiplies each component's weight by, `(..., strata, G)`."""
        if self.priors is None:
            return np.ones((1, len(model.components.signal)))
        return (self.priors / model.label_weights[..., None, :]) @ model.components.membership

    def negative_log_likelihood(self, model: ClassModel) -> np.ndarray:
        """−log Σ w N(y; μ, σ²), averaged over the sites, for each model of a population."""
        if self.priors is not None:
            return self._within_strata(model, self.priors).reshape(model.means.shape[:-1])
        densities = model.densities(self.levels.astype(np.float32))
        likelihoods = np.ones(densities.shape[-2], np.float32)[None] @ densities
        likelihoods += model.outliers
        logarithms = np.log(likelihoods, out=likelihoods).reshape(*densities.shape[:-2], -1)
        return -(logarithms @ self.shares.ravel())

    def _within_strata(self, model: ClassModel, priors: np.ndarray) -> np.ndarray:
        """Half of the strata's bins are empty, and get no logarithm."""
        width, filled = BRIGHTEST / STRATIFIED_BINS, self.shares > 0
        bins = (self.levels / width).astype(int)
        densities = binned_densities(model, width, bins[-1] + 1)
        cells = np.add.outer(np.arange(len(priors)) * (bins[-1] + 1), bins)[filled]
        in_all_cells = np.tensordot(priors.astype(np.float32), densities, 1)
        likelihoods = in_all_cells.reshape(-1, densities.shape[-1]).take(cells, axis=0)
        likelihoods += model.outliers
        return -(self.shares[filled] @ np.log(likelihoods, out=likelihoods))


def histogram(
    intensities: np.ndarray, sizes: np.ndarray | None = None, strata: Strata | None = None
) -> Histogram:
    """Count sites with `intensities` `(n,)`, each by its size if they differ."""
    bins = BINS if strata is None else STRATIFIED_BINS
    cells, levels = to_bins(intensities, bins), (np.arange(bins) + 0.5) * BRIGHTEST / bins
    inliers = np.arange(bins) < bins - 1
    if strata is None:
        counts = np.bincount(cells, sizes, bins)[None]
    else:
        in_strata = strata.of_sites * bins
        in_strata += cells
        counts = np.bincount(in_strata, sizes, len(strata.priors) * bins).reshape(-1, bins)
    filled = counts.any(axis=0) & inliers
    shares = counts[:, filled] / counts[:, filled].sum()
    return Histogram(levels[filled], shares, None if strata is None else strata.priors)


def to_bins(intensities: np.ndarray, bins: int = BINS) -> np.ndarray:
    """The bin of each intensity. The last bin takes the outliers."""
    scaled = intensities * np.float32(bins / BRIGHTEST)
    return np.clip(scaled, 0, bins - 1, out=scaled).astype(np.uint8)

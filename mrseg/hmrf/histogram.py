"""Intensities as a histogram, so that a likelihood costs the same for any number of sites."""

from typing import NamedTuple

import numpy as np

from mrseg.hmrf.model import ClassModel
from mrseg.hmrf.priors import Strata, group_means

BRIGHTEST = 1.5
"""Intensities beyond this are outliers, and are left out of the fit."""
BINS = 256
STRATIFIED_BINS = 80
"""Where each stratum has a histogram. They add about 1% to the σ of a usual class."""
JOINT_BINS = 64
"""Along each contrast, where there are several."""
MOST_COUNTED_CELLS = 2**22  # more are found by sorting
LEVELS = (np.arange(BINS) + 0.5) * BRIGHTEST / BINS


class Histogram(NamedTuple):
    """The filled bins. Without a prior for each site, all sites are one stratum."""

    levels: np.ndarray
    """(L, C)"""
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
        """−log Σ w N(y; μ, Σ), averaged over the sites, for each model of a population."""
        densities = model.densities(self.levels.astype(np.float32))
        likelihoods = self.scales(model).astype(np.float32) @ densities
        likelihoods += model.outliers
        logarithms = np.log(likelihoods, out=likelihoods).reshape(*densities.shape[:-2], -1)
        return -(logarithms @ self.shares.ravel())


def histogram(
    intensities: np.ndarray, sizes: np.ndarray | None = None, strata: Strata | None = None
) -> Histogram:
    """Count sites with `intensities` `(n, C)`, each by its size if they differ."""
    if intensities.shape[1] == 1:
        bins = BINS if strata is None else STRATIFIED_BINS
        cells = to_bins(intensities[:, 0], bins)
        levels = (np.arange(bins)[:, None] + 0.5) * BRIGHTEST / bins
        inliers = np.arange(bins) < bins - 1
    else:
        cells, levels = joint_cells(intensities, JOINT_BINS)
        inliers = (levels < LEVELS[-1]).all(axis=1)
    if strata is None:
        counts = np.bincount(cells, sizes, len(levels))[None]
    else:
        cells = strata.of_sites * len(levels) + cells
        counts = np.bincount(cells, sizes, len(strata.priors) * len(levels)).reshape(
            -1, len(levels)
        )
    filled = counts.any(axis=0) & inliers
    shares = counts[:, filled] / counts[:, filled].sum()
    return Histogram(levels[filled], shares, None if strata is None else strata.priors)


def to_bins(intensities: np.ndarray, bins: int = BINS) -> np.ndarray:
    """The bin of each intensity. The last bin takes the outliers."""
    scaled = intensities * np.float32(bins / BRIGHTEST)
    return np.clip(scaled, 0, bins - 1, out=scaled).astype(np.uint8)


def joint_cells(intensities: np.ndarray, bins: int) -> tuple[np.ndarray, np.ndarray]:
    """Each site's cell among those that are filled, and each cell's mean intensities.

    A contrast that is missing, as NaN, has a bin of its own.
    """
    codes = np.zeros(len(intensities), np.int64)
    for contrast in intensities.T:
        missing = np.isnan(contrast)
        codes *= bins + 1
        codes += np.where(missing, np.uint16(bins), to_bins(np.where(missing, 0, contrast), bins))
    if (bins + 1) ** intensities.shape[1] <= MOST_COUNTED_CELLS:
        cells = (np.cumsum(np.bincount(codes) > 0) - 1)[codes]
    else:
        cells = np.unique(codes, return_inverse=True)[1]
    return cells, group_means(intensities, cells)

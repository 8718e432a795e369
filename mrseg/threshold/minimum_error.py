"""Minimum-error thresholding (Kittler and Illingworth, 1986): the best fit of two Gaussians."""

import numpy as np

from mrseg.threshold.histogram import Histogram


def minimum_error(histogram: Histogram) -> int:
    """The number of levels below the threshold, by trying each."""
    shares, values = histogram.counts / histogram.counts.sum(), histogram.means
    moments = np.cumsum([shares, shares * values, shares * values**2], axis=1)
    below, above = moments[:, :-1], moments[:, -1:] - moments[:, :-1]
    # The variance of rounding to levels keeps a class of one level from being infinitely narrow.
    rounding = np.diff(values).min() ** 2 / 12
    error = np.zeros(len(values) - 1)
    for share, first_moment, second_moment in (below, above):
        variance = np.maximum(second_moment / share - (first_moment / share) ** 2, 0) + rounding
        error += share * np.log(variance / share**2)
    return int(error.argmin()) + 1

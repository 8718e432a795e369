"""k-means, which the HMRF starts from."""

import numpy as np

from mrseg.errors import InputError
from mrseg.hmrf.histogram import histogram


def kmeans(intensities: np.ndarray, count: int) -> np.ndarray:
    """The rising centres with the least squared error, by dynamic programming."""
    counted = histogram(intensities)
    levels, shares = counted.levels, counted.shares[0]
    if len(levels) < count:
        raise InputError(f"it has fewer than {count} grey levels, so it shows no tissues.")
    cumulative_share = np.append(0, np.cumsum(shares))
    cumulative_sum = np.append(0, np.cumsum(shares * levels))
    # What a cluster of the levels from i up to j explains of the sum of squares, at [i, j].
    sizes = cumulative_share - cumulative_share[:, None]
    sums = cumulative_sum - cumulative_sum[:, None]
    explained = np.divide(sums**2, sizes, out=np.full(sizes.shape, -np.inf), where=sizes > 0)

    best, last_starts = explained[0], []
    for _ in range(count - 1):
        totals = best[:, None] + explained
        last_starts.append(totals.argmax(axis=0))
        best = totals.max(axis=0)
    cuts = [len(levels)]
    for starts in reversed(last_starts):
        cuts.insert(0, starts[cuts[0]])
    cuts.insert(0, 0)
    return np.diff(cumulative_sum[cuts]) / np.diff(cumulative_share[cuts])


def nearest_centre(intensities: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """The index of the nearest of `centres` `(K,)` to each of `intensities`."""
    return np.abs(intensities[:, None] - centres).argmin(axis=1)

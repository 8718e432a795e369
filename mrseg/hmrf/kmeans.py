"""k-means, which the HMRF starts from."""

import numpy as np
import scipy

from mrseg.errors import InputError
from mrseg.hmrf.histogram import histogram

JOINT_SAMPLES, JOINT_STARTS = 2000, 10


def kmeans(intensities: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """`count` centres `(count, C)` of `intensities` `(n, C)`, rising in the first contrast."""
    if intensities.shape[1] == 1:
        return exact_kmeans(intensities[:, 0], count)[:, None]
    samples = intensities[:: len(intensities) // JOINT_SAMPLES + 1].astype(float)
    centres, _ = scipy.cluster.vq.kmeans(samples, count, JOINT_STARTS, rng=rng)
    if len(centres) < count:
        raise _too_few_levels(count)
    return centres[centres[:, 0].argsort()]


def exact_kmeans(intensities: np.ndarray, count: int) -> np.ndarray:
    """The rising centres with the least squared error in one contrast, by dynamic programming."""
    counted = histogram(intensities[:, None])
    levels, shares = counted.levels[:, 0], counted.shares[0]
    if len(levels) < count:
        raise _too_few_levels(count)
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
    """The index of the nearest of `centres` `(K, C)` to each row of `intensities`."""
    return ((centres**2).sum(axis=1) - 2 * intensities @ centres.T).argmin(axis=1)


def _too_few_levels(count: int) -> InputError:
    return InputError(f"it has fewer than {count} grey levels, so it shows no tissues.")

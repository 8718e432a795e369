"""An image's grey levels, and how often each occurs."""

import math
from typing import NamedTuple

import numpy as np

MOST_LEVELS = 2**16
_CHUNK_VALUES = 2**22  # bincount copies its input to 64 bits, so it is given this many at a time.


class Histogram(NamedTuple):
    """Only the levels that occur, rising. Past MOST_LEVELS, neighbouring values share one."""

    tops: np.ndarray  # the highest value in each level, in the image's own type
    means: np.ndarray
    counts: np.ndarray


def histogram(values: np.ndarray) -> Histogram:
    if values.dtype.kind in "ub" and values.itemsize <= 2:
        chunks = np.array_split(values.ravel("K"), values.size // _CHUNK_VALUES + 1)
        possible_values = 256**values.itemsize
        table = np.sum([np.bincount(chunk, minlength=possible_values) for chunk in chunks], axis=0)
        distinct, counts = np.flatnonzero(table), table[table > 0]
    else:
        distinct, counts = np.unique(values, return_counts=True)
    values_per_level = math.ceil(len(distinct) / MOST_LEVELS)
    starts = np.arange(0, len(distinct), values_per_level)
    sizes = np.add.reduceat(counts, starts)
    totals = np.add.reduceat(counts * distinct.astype(float), starts)
    return Histogram(np.maximum.reduceat(distinct, starts), totals / sizes, sizes)

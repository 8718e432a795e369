"""Restore unsigned values that were stored as signed ones, so that the brightest are negative."""

import math

import numpy as np

_FEWEST_BITS, _MOST_BITS = 8, 16


def without_overflow(
    data: np.ndarray,
    min_range_used: float = 0.9,
    min_jump_fraction: float = 0.75,
    min_levels: int = 8,
) -> tuple[np.ndarray, list[str]]:
    """Undo an overflow, if the image shows one.

    Where signed values change their sign, they pass through zero. Where unsigned values have
    overflowed, they jump from the top of the signed range to its bottom.

    Parameters
    ----------
    data : ndarray
        An image of any type, since one may have been converted after it overflowed.
    min_range_used : float
        The values must reach this fraction of both ends of a signed range of 8 to 16 bits.
    min_jump_fraction : float
        Of the neighbouring voxels that differ in sign, this fraction must lie more than half the
        range apart. In a head with overflowed fat it is over 0.9, and in pure noise it is 0.5.
    min_levels : int
        Those jumps must end at this many different values, which padding and labels do not.

    Returns
    -------
    data : ndarray
        The unsigned values, or else the same array.
    warnings : list of str
        One, if the values were changed.
    """
    if data.dtype.kind not in "if" or not -(2**_MOST_BITS) / 2 <= (least := float(data.min())) < 0:
        return data, []
    half = 2 ** max(math.ceil(math.log2(-least)), _FEWEST_BITS - 1)
    if -least < min_range_used * half or not min_range_used * half <= float(data.max()) < half:
        return data, []
    negative, positive = _across_sign_changes(data)
    jumps = positive - negative > half
    if len(np.unique(negative[jumps])) < min_levels or jumps.mean() < min_jump_fraction:
        return data, []
    values = data.astype(np.int32)
    if (values != data).any():
        return data, []
    warning = (
        f"its intensities have overflowed in {np.count_nonzero(values < 0):,} voxels: unsigned "
        "values were stored as signed ones, so the brightest became negative. mrseg restores them "
        f"by adding {2 * half:,}. Other programs may misread this file."
    )
    return (values % (2 * half)).astype(np.min_scalar_type(2 * half - 1)), [warning]


def _across_sign_changes(data: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The lower and the higher value of each pair of neighbours of which only one is negative."""
    pairs = []
    for axis in range(data.ndim):
        lines = np.moveaxis(data, axis, 0)
        changes = np.diff(lines < 0, axis=0)
        pairs.append([lines[:-1][changes], lines[1:][changes]])
    lower, higher = np.sort(np.hstack(pairs), axis=0).astype(np.float32)
    return lower, higher

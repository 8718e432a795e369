"""Masks, in every storage type and scale."""

import numpy as np

ROUNDING = 0.01  # what scaled storage may add to 0, or take from the top, as a share of the top
OVERSHOOT = 1.5  # the most that spline resampling multiplies a mask's value by
FEWEST_BLURRED_LEVELS = 8  # fewer values are labels, and not a blurred edge


def marked(data: np.ndarray) -> np.ndarray:
    """What is above 0 or, in probabilities and masks with a blurred edge, above half.

    >>> marked(np.array([1e-5, 0.2, 0.2])).tolist(), marked(np.array([0, 0.2, 0.9])).tolist()
    ([False, True, True], [False, False, True])
    """
    is_float = data.dtype.kind == "f"
    values = np.nan_to_num(data, posinf=0, neginf=0) if is_float else data
    least, top = float(values.min()), float(values.max())
    if least < 0 and abs(top) <= ROUNDING * -least:  # "true" is -1, or 255 read as signed
        return values < least / 2
    inside = values > (least if 0 < least < ROUNDING * top else 0)
    if not inside.any() or values[inside].min() == top:
        return inside
    if is_float and top < 2:  # resampling may take probabilities past 1
        return values > 0.5
    plateau = _plateau(values[values > ROUNDING * top])
    return values > plateau / 2 if plateau else inside


def _plateau(values: np.ndarray) -> float:
    """The one value that most of a blurred mask has, such as 255, or 0 if it is no such mask."""
    middle, high = np.percentile(values, [50, 75])
    if middle < (1 - ROUNDING) * high or values.max() > OVERSHOOT * high:
        return 0
    return float(middle) if len(np.unique(values)) >= FEWEST_BLURRED_LEVELS else 0

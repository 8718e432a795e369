"""Which scans of a study have unusual measures, for the size of their heads."""

from collections.abc import Mapping, Sequence

import numpy as np

from mrseg.evaluation.noise import MAD_TO_SIGMA
from mrseg.measures import Measure
from mrseg.quantities import FOCAL_VOLUMES, INTRACRANIAL
from mrseg.structures import TISSUES

DEVIATIONS = 3.5  # robust standard deviations from the median
FEWEST_SCANS, FEWEST_FOR_A_SLOPE = 5, 30
STEEPEST_SLOPE = 1.5


def find_outliers(columns: Mapping[Measure, np.ndarray]) -> dict[Measure, np.ndarray]:
    """For each measure, 1 where a scan is high, −1 where it is low, and otherwise 0.

    >>> noise = Measure("noise", "", None, "ratio", worse="high")
    >>> find_outliers({noise: np.array([0.4, 0.41, 0.1, 0.39, 0.9, np.nan])})[noise].tolist()
    [0, 0, 0, 0, 1, 0]
    """
    head = head_size(columns)
    sides = {}
    for measure, values in columns.items():
        if measure.name == INTRACRANIAL:  # an impossible size is a warning already
            continue
        if measure.unit == "intensity" or (values < 0).any():
            scaled = values / (abs(np.nanmedian(values)) or 1)
        else:
            scaled = np.log(values + measure.negligible)
        if head is not None and is_judged_by_head_size(measure):
            scaled = scaled - _slope(np.log(head), scaled) * np.log(head)
        side = _far_side(scaled, measure.least_spread)
        harmless = {"high": -1, "low": 1, "either": 0}[measure.worse]
        sides[measure] = np.where(side == harmless, 0, side)
    return sides


def outliers_by_group(
    columns: Mapping[Measure, np.ndarray], groups: Sequence[str]
) -> dict[Measure, np.ndarray]:
    """As `find_outliers`, but each scan is compared only with its own group, such as its contrast.

    >>> cjv = Measure("cjv", "", None, "ratio", worse="high")
    >>> values = np.array([0.7, 0.71, 0.72, 0.69, 1.5, 9, 8])
    >>> outliers_by_group({cjv: values}, 5 * ["t1"] + 2 * ["flair"])[cjv].tolist()
    [0, 0, 0, 0, 1, 0, 0]
    """
    sides = {measure: np.zeros(len(groups), int) for measure in columns}
    for group in set(groups):
        members = np.equal(groups, group)
        own = {
            m: values[members]
            for m, values in columns.items()
            if np.isfinite(values[members]).any()
        }
        for measure, side in find_outliers(own).items():
            sides[measure][members] = side
    return sides


def is_judged_by_head_size(measure: Measure) -> bool:
    """A large head is no excuse for many lesions."""
    return measure.head_size and measure.worse == "either"


def head_size(columns: Mapping[Measure, np.ndarray]) -> np.ndarray | None:
    """The intracranial volume or, for a stripped scan, the volume of its mask."""
    tissues = [v for m, v in columns.items() if m.quantity == "volume" and m.region in TISSUES]
    masses = [np.nan_to_num(v) for m, v in columns.items() if m.name == FOCAL_VOLUMES["mass"]]
    return np.sum(tissues + masses, axis=0) if len(tissues) == len(TISSUES) else None


def _slope(x: np.ndarray, y: np.ndarray) -> float:
    """Theil's robust slope, between the lower and the upper half. With few scans, proportion."""
    known = np.flatnonzero(np.isfinite(x + y))
    order, half = known[np.argsort(x[known])], len(known) // 2
    lower, upper = order[:half], order[len(order) - half :]
    apart = x[upper] > x[lower]
    if apart.sum() < FEWEST_FOR_A_SLOPE // 2:
        return 1
    slopes = (y[upper] - y[lower])[apart] / (x[upper] - x[lower])[apart]
    return float(np.clip(np.median(slopes), 0, STEEPEST_SLOPE))


def _far_side(values: np.ndarray, least_spread: float) -> np.ndarray:
    if np.isfinite(values).sum() < FEWEST_SCANS:
        return np.zeros(len(values), int)
    offsets = values - np.nanmedian(values)
    limit = DEVIATIONS * max(MAD_TO_SIGMA * np.nanmedian(np.abs(offsets)), least_spread)
    return (offsets > limit).astype(int) - (offsets < -limit)

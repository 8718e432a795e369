"""Which scans of a study have unusual measures, for the size of their heads."""

from collections.abc import Mapping

import numpy as np

DEVIATIONS = 3.5  # robust standard deviations from the median
FEWEST_SCANS, FEWEST_FOR_A_SLOPE = 5, 30
SD_PER_MAD = 1.4826  # in a normal distribution
STEEPEST_SLOPE = 1.5

# The least deviation, as a share of the value. A few scans can be very alike by chance, so these
# are about what healthy adults of one age and head size show.
_LEAST_SPREAD = {
    "lesion": 0.6,
    "Ventricle": 0.25,
    "Hippocampus": 0.07,
    "CSF": 0.09,
    "volume_": 0.035,
}
_LEAST_SPREAD |= {"cjv": 0.08, "snr_": 0.08, "bias_": 0.08, "atlas_": 0.04, "": 0.02}
# Of these, only the bad side counts.
_BAD_SIDE = {"cjv": 1, "bias_": 1, "lesion": 1, "snr_": -1, "atlas_": -1, "dice_": -1, "accu": -1}
_TISSUES = ("volume_CSF_ml", "volume_GM_ml", "volume_WM_ml")
_SMALL = {"lesion": 1.0, "": 1e-3}  # is added before the logarithm, as a value may be 0


def find_outliers(columns: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """For each measure, 1 where a scan is high, −1 where it is low, and otherwise 0.

    >>> find_outliers({"cjv": np.array([0.4, 0.41, 0.1, 0.39, 0.9, np.nan])})["cjv"].tolist()
    [0, 0, 0, 0, 1, 0]
    """
    head = head_size(columns)
    sides = {}
    for measure, values in columns.items():
        if measure == "volume_intracranial_ml":  # an impossible size is a warning already
            continue
        if measure.startswith("threshold_"):
            scaled = values / (abs(np.nanmedian(values)) or 1)
        else:
            scaled = np.log(np.maximum(values, 0) + _entry(_SMALL, measure))
        if head is not None and measure.startswith("volume_") and "lesion" not in measure:
            scaled = scaled - _slope(np.log(head), scaled) * np.log(head)
        side = _far_side(scaled, _entry(_LEAST_SPREAD, measure))
        bad = _entry(_BAD_SIDE, measure)
        sides[measure] = np.where(side == -bad, 0, side)
    return sides


def head_size(columns: Mapping[str, np.ndarray]) -> np.ndarray | None:
    """The intracranial volume or, for a stripped scan, the volume of its mask."""
    if not columns.keys() >= set(_TISSUES):
        return None
    return np.sum([columns[tissue] for tissue in _TISSUES], axis=0)


def _entry(table: Mapping[str, float], measure: str) -> float:
    return next((value for part, value in table.items() if part in measure), 0)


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
    limit = DEVIATIONS * max(SD_PER_MAD * np.nanmedian(np.abs(offsets)), least_spread)
    return (offsets > limit).astype(int) - (offsets < -limit)

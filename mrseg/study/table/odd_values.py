"""Numbers that cannot be taken at face value: codes for "missing", and slips of the keyboard."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from mrseg.errors import listed
from mrseg.study.table.results import Row, identity_of, measures, values_of

_CODE = re.compile(r"-1|-?9+|-?9{2,}[78]|-?(7{2,}|8{2,})")
_NEGATIVE_NINES = re.compile(r"-9+")
_NEVER_NEGATIVE = ("volume", "thickness", "area")
_FAR = 2  # times the range of the ordinary values, from the nearest of those
_OTHER_UNIT = 4  # the ratio across a gap. That between young and old adults is less
_COMMON = 0.4  # a value that this share of the scans has is meant, as is 0 years at a first visit
_FEWEST_VALUES = 8  # with fewer, the range of the ordinary ones is too much a matter of chance


def are_codes(values: np.ndarray) -> np.ndarray:
    """Which are codes such as 999 or -99. A number that fits in with the others is none.

    >>> are_codes(np.array([61, 75, 99, 80, 999, -9])).tolist()
    [False, False, False, False, True, True]
    """
    texts = [f"{value:.12g}" for value in values]
    looks_so = np.array([bool(_CODE.fullmatch(text)) for text in texts], bool)
    others = values[~looks_so & np.isfinite(values)]
    if len(np.unique(others)) < 2:
        return np.zeros(len(values), bool)
    is_negative = np.array([bool(_NEGATIVE_NINES.fullmatch(text)) for text in texts])
    is_odd = _lie_far_from(values, others.min(), others.max()) | (is_negative & (others.min() >= 0))
    return looks_so & is_odd


def without_codes(rows: Sequence[Row]) -> tuple[list[Row], list[str]]:
    """The rows with no value where a measure of anatomy is negative or a code, and notices."""
    kept, columns = [dict(row) for row in rows], defaultdict(list)
    for name, measure in measures(rows).items():
        if measure.kind != "anatomy":
            continue
        values = values_of(rows, name)
        is_void = are_codes(values) | ((values < 0) & (measure.quantity in _NEVER_NEGATIVE))
        for index in np.flatnonzero(is_void):
            kept[index][name] = replace(measure, value=None)
        if is_void.any():
            columns[_named(rows, values, is_void)].append(name)
    return kept, [
        f"in {listed(names, 3)}, these values are treated as missing: {cells}."
        for cells, names in columns.items()
    ]


def on_far_values(rows: Sequence[Row], columns: Mapping[str, np.ndarray]) -> list[str]:
    """Name the scans that have a value far from all others in any of `columns`."""
    far = defaultdict(list)
    for column, values in columns.items():
        for index in np.flatnonzero(_are_far_out(values)):
            far[str(identity_of(rows[index]))].append(f"{column} {values[index]:.4g}")
    examples = listed(f"{scan} has {listed(values, 2)}" for scan, values in far.items())
    warning = f"these values lie far from those of the other scans, but are kept: {examples}."
    return [warning] if far else []


def _named(rows: Sequence[Row], values: np.ndarray, chosen: np.ndarray) -> str:
    """The `chosen` values, each with its scan."""
    return listed(f"{values[at]:g} for {identity_of(rows[at])}" for at in np.flatnonzero(chosen))


def _are_far_out(values: np.ndarray) -> np.ndarray:
    """Which lie far from the middle 80% of the distinct values, or beyond a wide gap."""
    distinct, counts = np.unique(values[np.isfinite(values)], return_counts=True)
    if len(distinct) < _FEWEST_VALUES:
        return np.zeros(len(values), bool)
    trimmed = max(len(distinct) // 10, 1)
    is_far = _lie_far_from(values, distinct[trimmed], distinct[-1 - trimmed])
    is_far |= _are_beyond_a_gap(values, distinct)
    return is_far & np.isin(values, distinct[counts < _COMMON * counts.sum()])


def _are_beyond_a_gap(values: np.ndarray, distinct: np.ndarray) -> np.ndarray:
    """The lesser of two clusters that lie as far apart as units do, such as years and months."""
    lower, upper = np.split(distinct, [np.diff(distinct).argmax() + 1])
    is_apart = lower[0] > 0 and upper[0] > _OTHER_UNIT * lower[-1]
    # Skewed volumes have such gaps too, but spread as widely on either side.
    is_tight = lower[-1] < _OTHER_UNIT * lower[0] and upper[-1] < _OTHER_UNIT * upper[0]
    return np.isin(values, min(lower, upper, key=len)) & (is_apart and is_tight)


def _lie_far_from(values: np.ndarray, low: float, high: float) -> np.ndarray:
    margin = _FAR * (high - low)
    return (values < low - margin) | (values > high + margin)

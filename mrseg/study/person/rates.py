"""`change.csv`: each person's change in percent a year, with an interval from the rescan error."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import scipy  # it loads `special` at first use, which a batch without visits never comes to

from mrseg.errors import listed
from mrseg.io.tables import format_table
from mrseg.measures import Measure
from mrseg.quantities import INTRACRANIAL
from mrseg.study.person.rescans import RescanError, benchmark_error, measured_errors, rescans_in
from mrseg.study.sources.dates import YEAR
from mrseg.study.table import results
from mrseg.study.table.methods import commonest, contrast_in, method_in
from mrseg.study.table.people import person_of_row
from mrseg.study.table.results import SCANNER_COLUMNS, VOXEL_SIZE, Row, identity_of, values_of
from mrseg.study.table.visits import timeline_of_rows

TABLE = "change.csv"
MIN_PEOPLE_WITH_RESCANS = 5  # for a study's own error to replace the benchmark's unasked
_UPPER_QUANTILE = 0.975

Errors = Mapping[tuple[str, str], RescanError]
"""By column and method."""


class Rate(NamedTuple):
    """A row of the table. The last five are None or empty where no rescan error is known."""

    subject: str
    measure: str
    scans: int
    years: float
    """From the first scan to the last."""
    change_percent: float
    """Over that time."""
    percent_per_year: float
    """The slope of a straight line through all scans, over the line's value at the first."""
    low: float | None = None
    high: float | None = None
    """Its 95% interval."""
    exceeds_noise: bool | None = None
    """Whether that interval leaves out 0."""
    rescan_error_percent: float | None = None
    """The standard deviation of the difference between two scans of an unchanged brain."""
    error_source: str = ""


def rated_measures(rows: Sequence[Row]) -> list[Measure]:
    """Those of anatomy, but for the head's size, which does not change."""
    measures = results.measures(rows).values()
    return [each for each in measures if each.kind == "anatomy" and each.name != INTRACRANIAL]


def own_errors(rows: Sequence[Row]) -> Errors:
    """From the rescans among a study's usable `rows`, if it has enough."""
    return measured_errors(
        rescans_in(rows), rated_measures(rows), MIN_PEOPLE_WITH_RESCANS, "this study"
    )


def find_rates(rows: Sequence[Row], errors: Errors) -> tuple[list[Rate], list[str]]:
    """The rates of everyone whose dated scans span at least a day, and warnings.

    Parameters
    ----------
    rows : sequence of Row
        The scans that can be used.
    errors : Errors
        They replace those of the benchmark.
    """
    dated = defaultdict(list)
    for row, (years, _) in zip(rows, timeline_of_rows(rows).timings, strict=True):
        if years is not None:
            dated[person_of_row(row)].append((years, row))
    rates: list[Rate] = []
    left_out, differing = defaultdict(list), defaultdict(list)
    for person, visits in dated.items():
        reasons = _unlike_the_rest([row for _, row in visits])
        judged = list(zip(visits, reasons, strict=True))
        for (_, row), why in judged:
            if why:
                left_out[why].append(identity_of(row))
        times, scans = zip(*(visit for visit, why in judged if not why), strict=True)
        rates += _rates_of(person, np.array(times), scans, errors)
        for column in _differing_columns(scans):
            differing[column].append(person)
    warnings = [
        f"left out of the rates of change, as {why}: {listed(names)}."
        for why, names in left_out.items()
    ]
    return rates, warnings + [
        f"the scans differ in {column} for {listed(people)}. The confidence intervals of the rates "
        "do not include that difference."
        for column, people in differing.items()
    ]


def encode(rates: Sequence[Rate]) -> bytes:
    return format_table((rate._asdict() for rate in rates), Rate._fields)


def _rates_of(
    person: str, years: np.ndarray, rows: Sequence[Row], errors: Errors
) -> Iterator[Rate]:
    method = rows[0].get("method", "")
    side_mm = max((side for row in rows for side in _voxel_sides_mm(row)), default=1)
    for measure in rated_measures(rows):
        values = values_of(rows, measure.name)
        known = np.isfinite(values)
        if not known.any() or np.ptp(years[known]) * YEAR.days < 0.99:
            continue
        times, values = years[known] - years[known].min(), values[known]
        offsets = times - times.mean()
        slope = offsets @ values / (offsets @ offsets)
        start = values.mean() - slope * times.mean()
        if start <= 1e-9 * values.max():  # such as no lesions at first
            continue
        percent, span = float(100 * slope / start), float(times.max())
        rate = Rate(person, measure.name, len(values), round(span, 6), percent * span, percent)
        if error := errors.get((measure.name, method)) or benchmark_error(measure, method, side_mm):
            standard_error = 100 * error.sigma * values.mean() / start / np.sqrt(offsets @ offsets)
            margin = float(scipy.special.stdtrit(error.degrees, _UPPER_QUANTILE) * standard_error)
            rate = rate._replace(
                low=percent - margin,
                high=percent + margin,
                exceeds_noise=abs(percent) > margin,
                rescan_error_percent=round(100 * 2**0.5 * error.sigma, 6),
                error_source=error.source,
            )
        yield rate


def _unlike_the_rest(rows: Sequence[Row]) -> list[str]:
    """Why each of a person's scans cannot be compared with most of the others, or ""."""
    reasons = [""] * len(rows)
    for noun, kind_of in (("method", method_in), ("contrast", contrast_in)):
        usual = commonest([row for row, why in zip(rows, reasons, strict=True) if not why], kind_of)
        for at, kind in enumerate(map(kind_of, rows)):
            if not reasons[at] and kind not in ("", usual):
                reasons[at] = f"the {noun} is {kind}, and not {usual}"
    return reasons


def _differing_columns(rows: Sequence[Row]) -> Iterator[str]:
    for column in SCANNER_COLUMNS:
        cells = (str(row.get(column, "")).casefold().removesuffix(".0") for row in rows)
        kinds = map(_voxel_sides_mm, rows) if column == VOXEL_SIZE else cells
        if len(set(filter(None, kinds))) > 1:
            yield column


def _voxel_sides_mm(row: Row) -> tuple[float, ...]:
    """Sorted and rounded. There are none if they are not known."""
    sides = re.findall(r"\d+\.?\d*", row.get(VOXEL_SIZE, ""))
    return tuple(sorted(round(float(side), 1) for side in sides))

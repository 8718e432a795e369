"""When each of a person's scans was taken: the years since their first, and their order."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from mrseg.errors import InputError, listed
from mrseg.study.sources.columns import is_missing, is_number
from mrseg.study.sources.dates import DATE_COLUMNS, decimal_year, is_date, read_dates

YEARS = "years"
_OTHER_TIMES = re.compile(r"(years?|months?|weeks?|days?|time|age)([^a-z].*)?", re.IGNORECASE)
_FIRST_VISIT = re.compile(r"pre.*|base(line)?|bl|before|first|initial|test", re.IGNORECASE)
_HOW_TO_DATE = (
    "Give each visit a value in a column date or years, in the manifest or in BIDS's sessions.tsv."
)
_TOLERANCE_YEARS = 0.5  # users may round their years to whole ones

Times = list[float | None]


class Timing(NamedTuple):
    years: float | None
    """The user's own, or else those since the person's first date. None if nobody has two scans."""
    rank: int | None
    """0 at the first visit, and None if its place is not known. The runs of a session may tie."""


class Timeline(NamedTuple):
    timings: list[Timing]
    """One for each scan."""
    on_dates: list[str]
    """Warnings of dates that cannot be used."""
    on_order: list[str]
    """Warnings of visits that have no date. They matter only where change is measured."""


def timeline_of(
    people: Sequence[str], visits: Sequence[str], rows: Sequence[Mapping[str, Any]]
) -> Timeline:
    """Date and order each person's scans. The order in which they are listed never counts.

    Without years or dates, another column of time such as `age` gives the order, or else the
    visits' names, if they are numbered or begin with one such as "baseline".

    Parameters
    ----------
    people, visits : sequence of str
        Each scan's person, and the name of its visit.
    rows : sequence of mapping
        Each scan's columns.
    """
    scans_of = defaultdict(list)
    for index, person in enumerate(people):
        scans_of[person].append(index)
    if len(scans_of) == len(rows):
        return Timeline([Timing(None, 0)] * len(rows), [], [])
    dates, on_dates = _dates(rows)
    timings, lacking = [Timing(None, None)] * len(rows), defaultdict(list)
    for person, scans in scans_of.items():
        own, names = [rows[index] for index in scans], [visits[index] for index in scans]
        given, dated = _numbers(own, YEARS), _since_first([dates[index] for index in scans])
        years = given if _count(given) else dated
        ranks = _ranks(names, [years, dated, *_other_times(own), _by_name(names)])
        for index, timing in zip(scans, map(Timing, years, ranks), strict=True):
            timings[index] = timing
        if None in ranks:
            lacking["order"].append(person)
        elif None in years and len(set(names)) > 1:
            lacking["years"].append(person)
        if _disagree(given, dated):
            lacking["agreement"].append(person)

    on_order = []
    if names_of := listed(lacking["agreement"]):
        on_dates.append(
            f"the column years and the dates disagree for {names_of}. The column years is used."
        )
    if names_of := listed(lacking["order"]):
        on_order.append(
            f"the order of the visits is unknown for {names_of}, so a change may be shown "
            "reversed. Undated visits get no rates of change, and are not searched for new "
            f"lesions. {_HOW_TO_DATE}"
        )
    if names_of := listed(lacking["years"]):
        on_order.append(
            f"the dates of the visits are unknown for {names_of}, so the order of their visits is "
            "taken from their names or from other columns. Undated visits get no rates of change. "
            f"{_HOW_TO_DATE}"
        )
    return Timeline(timings, on_dates, on_order)


def date_of(row: Mapping[str, Any]) -> str:
    """As the user wrote it, but without the time of day. It is empty if there is none."""
    return re.sub(r",?[T ]\s*\d\d?:\d\d.*", "", _date_cell(row))


def _date_cell(row: Mapping[str, Any]) -> str:
    return next(filter(None, (_cell(row, name) for name in DATE_COLUMNS)), "")


def _cell(row: Mapping[str, Any], column: str) -> str:
    """In any letter case. It is empty if it has no value."""
    cells = (str(cell) for name, cell in row.items() if name.lower() == column.lower())
    return next((cell for cell in cells if not is_missing(cell)), "")


def _numbers(rows: Sequence[Mapping[str, Any]], column: str) -> Times:
    cells = (_cell(row, column).replace(",", ".") for row in rows)
    return [float(cell) if is_number(cell) else None for cell in cells]


def _dates(rows: Sequence[Mapping[str, Any]]) -> tuple[Times, list[str]]:
    """In years, and warnings."""
    cells = [_date_cell(row) for row in rows]
    try:
        dates = read_dates(cells)
    except InputError as error:
        return [None] * len(rows), [f"the dates are not used, as {error}"]
    unread = listed((f"'{c}'" for c, date in zip(cells, dates, strict=True) if c and not date), 3)
    warning = f"these cells could not be read as dates: {unread}. Write dates as YYYY-MM-DD."
    warnings = [warning] if unread else []
    return [None if date is None else decimal_year(date) for date in dates], warnings


def _count(times: Times) -> int:
    return len(times) - times.count(None)


def _since_first(times: Times) -> Times:
    first = min((time for time in times if time is not None), default=0)
    return [None if time is None else round(time - first, 6) for time in times]


def _disagree(given: Times, dated: Times) -> bool:
    offsets = [a - b for a, b in zip(given, dated, strict=True) if a is not None and b is not None]
    return bool(offsets) and max(offsets) - min(offsets) > _TOLERANCE_YEARS


def _other_times(rows: Sequence[Mapping[str, Any]]) -> Iterator[Times]:
    return (_numbers(rows, column) for column in rows[0] if _OTHER_TIMES.fullmatch(column))


def _by_name(names: Sequence[str]) -> Times:
    """
    >>> _by_name(["m12", "baseline", "m6"]), _by_name(["post", "pre"]), _by_name(["a", "b"])
    ([2, 0, 1], [1, 0], [None, None])
    """
    first = {name for name in names if _FIRST_VISIT.fullmatch(name)}
    groups = first, set(names) - first
    if any(len({re.sub(r"\d+", "0", name.lower()) for name in group}) > 1 for group in groups):
        return [None] * len(names)
    keys = [(name not in first, [*map(int, re.findall(r"\d+", name))]) for name in names]
    if any(is_date(name) and not name[:4].isdigit() for name in names):  # its day may come first
        return [None] * len(names)
    return [sorted(keys).index(key) for key in keys]


def _ranks(names: Sequence[str], candidates: Sequence[Times]) -> list[int | None]:
    """By the first of the `candidates` that tells all visits apart, or else by the very first."""

    def tells_apart(times: Times) -> bool:
        return None not in times and len(set(zip(times, names, strict=True))) == len(set(times))

    times = next(filter(tells_apart, candidates), candidates[0])
    known = sorted({time for time in times if time is not None})
    if len(known) < 2 and not tells_apart(times):
        return [None] * len(names)
    return [None if time is None else known.index(time) for time in times]

"""Dates as BIDS, scanners and spreadsheets write them."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime, timedelta

from mrseg.errors import InputError

DATE_COLUMNS = ("acq_time", "date")
YEAR = timedelta(days=365.25)

_WITH_TIME = re.compile(
    r"(?P<day>.+?)(,?[T ]\s*(?P<hour>\d\d?):(?P<minute>\d\d)(:(?P<second>\d\d)[.,]?\d*)?"
    r"\s*(?P<half>[AP]M)?\s*(Z|UTC|[+-]\d\d(:?\d\d)?)?)?",
    re.IGNORECASE,
)
_ORDERS = frozenset({"%d %m", "%m %d"})
_NAMED_MONTHS = ("%d %b %Y", "%d %B %Y", "%d %b %y", "%b %d %Y", "%B %d %Y")
# Each way of writing a day, with the formats that it may have once its separators are spaces.
_FORMATS = {
    r"\d{4}[-/.]\d\d?[-/.]\d\d?": ("%Y %m %d",),
    r"(19|20)\d{6}": ("%Y%m%d",),
    r"\d\d?\. ?\d\d?\. ?\d{4}|\d\d\.\d\d\.\d\d": ("%d %m %Y", "%d %m %y"),
    r"\d\d?[-/]\d\d?[-/]\d{4}": ("%d %m %Y", "%m %d %Y"),
    r"\d\d?/\d\d?/\d\d": ("%d %m %y", "%m %d %y"),
    r"\d\d?\W+[A-Za-z]+\W+\d+|[A-Za-z]+\W+\d\d?\W+\d+": _NAMED_MONTHS,
}


def is_date(cell: str) -> bool:
    return bool(_readings(cell))


def read_dates(cells: Sequence[str]) -> list[datetime | None]:
    """None for a cell that is no date. Time zones are ignored.

    Whether the day or the month comes first is decided by the cells that can be read in only one
    way. If they do not settle it, that is an `InputError`.

    >>> [str(date)[:10] for date in read_dates(["03/04/2021", "25/12/2021", "2022-01-31T09:30"])]
    ['2021-04-03', '2021-12-25', '2022-01-31']
    """
    readings = [_readings(cell) for cell in cells]
    orders = set(_ORDERS)
    for cell, found in zip(cells, readings, strict=True):
        if "." not in cell[:6] and not _ORDERS.isdisjoint(found):
            orders &= found.keys()
    dates = []
    for cell, found in zip(cells, readings, strict=True):
        if len(set(found.values())) > 1:
            if len(orders) != 1:
                raise InputError(
                    f"'{cell}' may have the day or the month first. Write dates as YYYY-MM-DD."
                )
            found = {order: found[order] for order in orders}
        dates.append(next(iter(found.values()), None))
    return dates


def decimal_year(date: datetime) -> float:
    """
    >>> round(decimal_year(datetime(2020, 7, 2)), 2)
    2020.5
    """
    return 2000 + (date - datetime(2000, 1, 1)) / YEAR


def _readings(cell: str) -> dict[str, datetime]:
    """What the cell may mean, by the first two fields of the format that reads it so."""
    if not (parts := _WITH_TIME.fullmatch(cell.strip())):
        return {}
    formats = next((f for way, f in _FORMATS.items() if re.fullmatch(way, parts["day"])), ())
    hours, minutes, seconds = (int(parts[unit] or 0) for unit in ("hour", "minute", "second"))
    if parts["half"]:
        hours = hours % 12 + 12 * (parts["half"].upper() == "PM")
    readings = {}
    for form in formats:
        with suppress(ValueError, OverflowError):
            day = datetime.strptime(re.sub(r"\W+", " ", parts["day"]), form)
            readings[form[:5]] = day + timedelta(hours=hours, minutes=minutes, seconds=seconds)
    return readings

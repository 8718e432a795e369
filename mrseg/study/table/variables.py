"""The user's columns as numbers or groups, in the reading that a person would give them."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from contextlib import suppress
from unicodedata import normalize

import numpy as np

from mrseg.errors import InputError, listed
from mrseg.evaluation.design import Variable
from mrseg.measures import Measure
from mrseg.study.sources.columns import is_missing, is_number
from mrseg.study.sources.dates import DATE_COLUMNS, decimal_year, is_date, read_dates
from mrseg.study.table.odd_values import are_codes
from mrseg.study.table.results import Row, values_of

_SAME_AS = {
    **dict.fromkeys(("m", "man", "men", "males"), "male"),
    **dict.fromkeys(("f", "woman", "women", "females"), "female"),
    **dict.fromkeys(("y", "true"), "yes"),
    **dict.fromkeys(("n", "false"), "no"),
    "controls": "control",
    "patients": "patient",
}
_REFERENCE_GROUPS = {"control", "ctrl", "ctl", "healthy", "hc", "cn", "placebo", "no", "baseline"}
_NO_GROUP = {"?", ".", "unknown", "missing"}


def read_variable(
    rows: Sequence[Row], column: str, as_groups: bool = False
) -> tuple[Variable, list[str]]:
    """A column is numbers if most of its cells are, and the rest are then missing. Also notices.

    A code such as -999 is missing too, and dates are read as years.
    `as_groups` takes numbers for the names of groups.

    >>> read_variable([{"sex": cell} for cell in ("M", "f", "male", "")], "sex")[0]
    Variable(values=array([ 1.,  0.,  1., nan]), levels=('f', 'M'))
    """
    if any(isinstance(row.get(column), Measure) for row in rows):
        return Variable(values_of(rows, column)), []
    cells = [str(row.get(column, "")).strip() for row in rows]
    filled = [cell for cell in cells if not is_missing(cell) and cell.lower() not in _NO_GROUP]
    if not as_groups and (years := _as_years(column, cells, filled)) is not None:
        return Variable(years), [f"{column} is read as dates, so its effect is given per year."]
    is_code = any(re.fullmatch(r"0[0-9]+", cell) for cell in filled)
    if sum(map(is_number, filled)) > len(filled) / 2 and not (is_code or as_groups):
        numbers = np.array([cell if is_number(cell) else "nan" for cell in cells], float)
        return Variable(np.where(are_codes(numbers), np.nan, numbers)), []

    # A dash is a group beside a plus, and otherwise stands for no value.
    filled = [cell for cell in filled if cell != "-" or "+" in filled]
    # Among words, 999 is no group. Among numbered groups, only -999 is none.
    has_numbers = any(is_number(cell) and not re.fullmatch("-?99+", cell) for cell in filled)
    no_group = "-9+" if has_numbers else "-9+|99+"
    filled = [cell for cell in filled if not re.fullmatch(no_group, cell)]
    meaning = str if set(filled) <= _genotypes(filled[:1]) else _meaning
    spellings: dict[str, Counter[str]] = defaultdict(Counter)
    for cell in filled:
        spellings[meaning(cell)][cell] += 1
    meanings = sorted(spellings, key=lambda key: (key not in _REFERENCE_GROUPS, natural_key(key)))
    levels = tuple(spellings[key].most_common(1)[0][0] for key in meanings)
    indices = {key: index for index, key in enumerate(meanings)}
    notices = [
        f"in {column}, {listed(spellings[key])} are read as one group, {level}."
        for key, level in zip(meanings, levels, strict=True)
        if len(spellings[key]) > 1
    ]
    values = np.array([indices.get(meaning(cell), np.nan) for cell in cells], float)
    return Variable(values, levels), notices


def _as_years(column: str, cells: list[str], filled: list[str]) -> np.ndarray | None:
    """None unless most of the `filled` cells are dates, in an order of day and month that is clear.

    Eight digits may as well be a number, and are a date only in a column that is named so.
    """
    is_named_so = "date" in column.lower() or column.lower() in DATE_COLUMNS
    count = sum(is_date(cell) for cell in filled if is_named_so or not is_number(cell))
    if count > len(filled) / 2:
        with suppress(InputError):
            return np.array([date and decimal_year(date) for date in read_dates(cells)], float)
    return None


def natural_key(text: str) -> list[tuple[int, str]]:
    """
    >>> sorted(["s10", "S3", "s2"], key=natural_key)
    ['s2', 'S3', 's10']
    """
    parts = re.findall(r"([0-9]+)|([^0-9]+)", text.casefold())
    return [(len(digits.lstrip("0")), digits.lstrip("0") or word) for digits, word in parts]


def _genotypes(cells: list[str]) -> set[str]:
    """AA, Aa, aA and aa, if the cell is one such: these differ only in case."""
    letter = "".join(cells)[:1]
    return {
        a + b for a in (letter.upper(), letter.lower()) for b in (letter.upper(), letter.lower())
    }


def _meaning(cell: str) -> str:
    if whole := re.fullmatch(r"0*([0-9]+)(\.0+)?", cell):  # a spreadsheet makes 1 or 1.0 of 01
        return whole[1]
    folded = " ".join(normalize("NFKC", cell).casefold().split()).removesuffix(".")
    return _SAME_AS.get(folded, folded)

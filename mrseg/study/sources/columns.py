"""The user's own columns, such as age and sex: which of them hold numbers."""

import re
from collections.abc import Iterable, Sequence

_NO_VALUE = ("", "n/a", "na", "nan", "#n/a")
# A leading zero, or more digits than a float holds exactly, marks an identifier and not a number.
_NUMBER = re.compile(r"[+-]?(?!0\d|\d{16})(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")


def is_missing(cell: str) -> bool:
    return cell.lower() in _NO_VALUE


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def has_doubtful_comma(cell: str) -> bool:
    """Whether it may mark decimals or thousands."""
    return bool(_THOUSANDS.fullmatch(cell))


def holds_numbers(cells: Iterable[str]) -> bool:
    filled = [cell for cell in cells if not is_missing(cell)]
    return bool(filled) and all(map(is_number, filled))


def use_decimal_points(rows: Sequence[dict[str, str]]) -> list[str]:
    """Rewrite each column of numbers that has decimal commas. Returns the notices.

    >>> rows = [{"age": "82,3"}, {"age": "70"}]
    >>> use_decimal_points(rows), rows
    ([], [{'age': '82.3'}, {'age': '70'}])
    """
    notices = []
    for column in dict.fromkeys(column for row in rows for column in row):
        cells = [row.get(column, "") for row in rows]
        with_comma = [cell for cell in cells if "," in cell]
        if not with_comma or not holds_numbers(cell.replace(",", ".") for cell in cells):
            continue
        if all(map(has_doubtful_comma, with_comma)):
            notices.append(
                f"in the column {column}, '{with_comma[0]}' stays text, since its comma may mark "
                "decimals or thousands. Write numbers with a decimal point, and with no thousands "
                "separator."
            )
            continue
        for row in rows:
            if column in row:
                row[column] = row[column].replace(",", ".")
    return notices

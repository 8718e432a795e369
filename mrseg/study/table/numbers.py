"""The measures' cells as numbers, however a spreadsheet has written them."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from mrseg.errors import InputError, listed
from mrseg.io.tables import TableRow
from mrseg.measures import Measure
from mrseg.study.sources.columns import is_missing

# No volume in ml has five digits, so only a single digit before the mark leaves any doubt.
_DOUBTFUL = re.compile(r"[1-9][.,]\d{3}")
_GROUPED = re.compile(r"([+-]?[1-9]\d{0,2})([.,' \u2019\xa0\u202f])(\d{3})(?:(?!\2)[.,](\d*))?")


def read_numbers(
    lines: Sequence[TableRow], measures: Mapping[str, Measure]
) -> tuple[dict[str, np.ndarray], list[str]]:
    """The values of each column of `measures`, with NaN for an empty cell, and notices."""
    cells = (line[column] for line in lines for column in measures)
    marks = Counter(mark for cell in cells if (mark := _decimal_mark(cell)))
    usual_mark = max(marks, key=marks.__getitem__, default="")
    numbers, notices = {}, []
    for column, measure in measures.items():
        values = np.array([_number(line, column) for line in lines])
        is_doubtful = np.array(
            [measure.unit == "ml" and _is_doubtful(line[column], usual_mark) for line in lines],
            bool,
        )
        clear = values[~is_doubtful & (values > 0)]
        thousands = []
        for index in np.flatnonzero(is_doubtful):
            if not (usual_mark or len(clear)):
                raise InputError(
                    f"line {lines[index].line} has '{lines[index][column]}' for {column}, where "
                    "the comma may mark decimals or thousands. Save the numbers with a decimal "
                    "point, and with no thousands separator."
                )
            # The reading that is nearer, as a ratio, to the column's other values.
            if not len(clear) or np.median(clear) > values[index] * np.sqrt(1000):
                values[index] = round(1000 * values[index])
                thousands.append(f"'{lines[index][column]}' as {values[index]:g}")
        if thousands:
            notices.append(
                f"in {column}, these numbers are read with a thousands separator: "
                f"{listed(thousands, 3)}."
            )
        numbers[column] = values
    return numbers, notices


def _is_doubtful(cell: str, usual_mark: str) -> bool:
    return bool(_DOUBTFUL.fullmatch(cell)) and (usual_mark or ".") not in cell


def _decimal_mark(cell: str) -> str:
    """
    >>> [_decimal_mark(cell) for cell in ("612,345", "1,402.5", "1,402", "7")]
    [',', '.', '', '']
    """
    marks = re.findall(r"[.,]", cell)
    return marks[-1] if marks and not _DOUBTFUL.fullmatch(cell) else ""


def _number(line: TableRow, column: str) -> float:
    """A sole comma or point is taken for the decimal mark."""
    cell = line[column]
    if is_missing(cell):
        return np.nan
    grouped = _GROUPED.fullmatch(cell)
    if grouped and (grouped[2] not in ".," or grouped[4] is not None):
        return float(f"{grouped[1]}{grouped[3]}.{grouped[4] or 0}")
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        raise InputError(
            f"line {line.line} has '{cell}' for {column}, where a number is expected."
        ) from None

"""Tables as people and spreadsheets save them, and as spreadsheets can safely open them."""

import csv
import io
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from unicodedata import normalize

from mrseg.errors import InputError, about, listed
from mrseg.io.text import read_text

_DELIMITERS = ",;\t|"
_INVISIBLE = " \t\n\xa0\u200b\ufeff"
_LINES_SEARCHED_FOR_HEADER = 20
# What stands where a row's name should, in a row of totals or of units.
_NO_NAME = re.compile(
    r"|[-\u2013#]|[(\[].*[)\]]|n ?= ?\d+|((grand|sub) ?)?totals?\b.*"
    r"|(sum|summe|gesamt|mean|average|median|sd|std|min|max|count|units?|id|text):?",
    re.IGNORECASE,
)


class TableRow(dict[str, str]):
    """A row's cells by their column, and its line in the file."""

    line: int


def read_table(path: Path, required: Sequence[str], optional: Sequence[str] = ()) -> list[TableRow]:
    """The rows under the first line that names all `required` columns. Every cell stays text.

    Columns in `required` and `optional` are matched in any letter case; others keep their names.
    """
    with about(path):
        text = read_text(path)
        headers = []
        for delimiter in _DELIMITERS:
            lines = _lines(text, delimiter)
            for position, (number, cells) in enumerate(lines):
                if set(required) <= set(map(_as_column, cells)):
                    known = (*required, *optional)
                    header = [_as_column(c) if _as_column(c) in known else c for c in cells]
                    return _rows(number, header, lines[position + 1 :])
            headers += lines[:_LINES_SEARCHED_FOR_HEADER]
        raise _no_header(required, headers)


def names_no_record(cell: str) -> bool:
    """Whether a row's name is empty, a unit, or a word such as "Total".

    >>> [names_no_record(cell) for cell in ("Total:", "(id)", "", "007")]
    [True, True, True, False]
    """
    return bool(_NO_NAME.fullmatch(cell))


def cell_path(cell: str, root: Path) -> Path:
    """The file that a cell names, with either kind of slash, and accents composed or not."""
    portable = cell.replace("\\", "/")
    spellings = [cell, portable, *(normalize(form, portable) for form in ("NFC", "NFD"))]
    paths = [root / os.path.expanduser(spelling) for spelling in spellings]  # noqa: PTH111
    return next(filter(os.path.lexists, paths), paths[1])


def format_table(
    rows: Iterable[Mapping[str, object]], columns: Sequence[str], delimiter: str = ","
) -> bytes:
    """A CSV file. Text that a spreadsheet would run as a formula gets an apostrophe before it."""
    text = io.StringIO()
    writer = csv.writer(text, delimiter=delimiter, lineterminator="\n")
    writer.writerow(_as_text(column) for column in columns)
    writer.writerows([_as_text(row.get(column)) for column in columns] for row in rows)
    return text.getvalue().encode(errors="replace")


def _as_column(cell: str) -> str:
    """
    >>> _as_column("Participant ID")
    'participant_id'
    """
    return cell.lower().replace(" ", "_")


def _lines(text: str, delimiter: str) -> list[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        lines = [(reader.line_num, [_as_typed(cell) for cell in row]) for row in reader]
    except csv.Error as error:
        raise InputError(f"line {reader.line_num} is not a row of a table: {error}.") from error
    return [(number, cells) for number, cells in lines if any(cells)]


def _no_header(required: Sequence[str], lines: list[tuple[int, list[str]]]) -> InputError:
    wanted = f"no line of it names the columns {' and '.join(required)}."
    if not lines:
        return InputError(f"{wanted} It is empty.")
    number, cells = max(lines, key=lambda line: sum(map(bool, line[1])))
    return InputError(f"{wanted} Line {number} has: {listed(filter(None, cells), 30)}.")


def _rows(
    header_line: int, header: list[str], lines: list[tuple[int, list[str]]]
) -> list[TableRow]:
    for name in header:
        if name and header.count(name) > 1:
            raise InputError(f"line {header_line} has two columns named '{name}'.")
    rows = []
    for number, cells in lines:
        if any(cells[len(header) :]):
            raise InputError(
                f"line {number} has more cells than the header. Put quotation marks around any "
                "cell that contains the separator."
            )
        if [cell.lower() for cell in cells] != [name.lower() for name in header]:
            padded = cells + [""] * len(header)
            row = TableRow((name, cell) for name, cell in zip(header, padded, strict=False) if name)
            row.line = number
            rows.append(row)
    return rows


def _as_typed(cell: str) -> str:
    """Without the apostrophe that `format_table` puts before a formula."""
    return re.sub(r"^'(?=[=+\-@])", "", cell.strip(_INVISIBLE))


def _as_text(cell: object) -> object:
    if not isinstance(cell, str):
        return cell
    looks_like_formula = re.match(r"\s*[=+\-@]|[\t\r]", cell)
    is_number = re.fullmatch(r"[+-]?[\d.]+", cell)
    return f"'{cell}" if looks_like_formula and not is_number else cell

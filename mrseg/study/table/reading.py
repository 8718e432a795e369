"""A batch's results, read back from a table that a spreadsheet may have changed."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from mrseg.contrasts import IMAGE_CONTRAST
from mrseg.errors import InputError, about
from mrseg.io.tables import TableRow, names_no_record, read_table
from mrseg.measures import Measure
from mrseg.quantities import sums_of
from mrseg.study.sources.columns import is_missing
from mrseg.study.sources.scan import PARTICIPANT_ID, Scan
from mrseg.study.table import descriptions, parcels
from mrseg.study.table.headers import measures_in
from mrseg.study.table.methods import with_methods
from mrseg.study.table.numbers import read_numbers
from mrseg.study.table.odd_values import without_codes
from mrseg.study.table.repeats import without_duplicates
from mrseg.study.table.results import FIXED_COLUMNS, SCANNER_COLUMNS, TABLE, Row, row_of

_ANY_CASE = (*FIXED_COLUMNS, *SCANNER_COLUMNS, IMAGE_CONTRAST, PARTICIPANT_ID)
# With the words that spreadsheets write in other languages. Some databases write -1 for true.
_TRUE = "true t yes y x 1 -1 wahr vrai verdadero verdadeiro vero waar sant sand prawda"
_FALSE = "false f no n 0 falsch faux falso onwaar falskt falsk usann fałsz"
_TRUTHS = dict.fromkeys(_TRUE.split(), True) | dict.fromkeys(_FALSE.split(), False)


def read_results(
    folder: Path, regions: parcels.Choice | None = None
) -> tuple[list[Row], list[str]]:
    """A batch's table or, for scans that were segmented one by one, rows made of their sidecars.

    The notices name the cells that are not taken as they stand. The measures of cortical regions
    that `regions` chooses are added to the rows.
    """
    if not folder.exists():
        raise InputError(f"{folder}: no such folder of results.")
    table = folder / TABLE if folder.is_dir() else folder
    rows, notices = _read_table(table) if table.exists() else (_read_sidecars(folder, regions), [])
    if regions and table.exists():
        rows, said = parcels.with_regions(rows, table.parent, regions)
        notices += said
    if not rows:
        raise InputError(f"{folder}: it holds no results of mrseg. Run `mrseg batch` first.")
    return rows, notices


def folder_of(source: Path) -> Path:
    """The folder of results, given either that folder or a table in it."""
    return source if source.is_dir() else source.parent


def sidecar_path(row: Row, source: Path) -> Path:
    """Where the sidecar of a row that `read_results` took from `source` would be."""
    if row.get("output") == ".":  # the row was made of that sidecar
        return Path(row["image"])
    return folder_of(source) / f"{row.get('output')}_dseg.json"


def sidecar_of(row: Row, source: Path) -> dict[str, Any]:
    """It is empty if it cannot be read, as when a table was copied alone."""
    try:
        return dict(json.loads(sidecar_path(row, source).read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}


def _read_table(table: Path) -> tuple[list[Row], list[str]]:
    lines = [
        line
        for line in read_table(table, ["subject", "status"], _ANY_CASE)
        # A row of totals or of units may have been added in a spreadsheet.
        if line["status"].lower() in ("ok", "failed") or not names_no_record(line["subject"])
    ]
    measures = measures_in(list(lines[0]) if lines else [], descriptions.read_beside(table))
    with about(table):
        numbers, notices = read_numbers(lines, measures)
        marks = [_is_implausible(line) for line in lines]
    rows = []
    for index, line in enumerate(lines):
        row: Row = {column: cell for column, cell in line.items() if column not in measures}
        for column, measure in measures.items():
            value = float(numbers[column][index])
            row[measure.name] = replace(measure, value=None if np.isnan(value) else value)
        rows.append(row | {"status": line["status"].lower(), "implausible": marks[index]})
    rows, on_duplicates = without_duplicates(rows)
    rows, said = without_codes(rows)
    rows, on_methods = with_methods([*map(_with_sums, rows)], table.parent)
    return rows, notices + on_duplicates + said + on_methods


def _with_sums(row: Row) -> Row:
    """A table from before 0.4 gets them. A cell that a table has stands, unless a part is empty."""
    sums = sums_of(cell for cell in row.values() if isinstance(cell, Measure))
    return row | {each.name: each for each in sums if each.name not in row or each.value is None}


def _is_implausible(line: TableRow) -> bool:
    cell = line.get("implausible", "")
    word = cell.lower().replace(",", ".").partition(".0")[0]
    if word not in _TRUTHS and not is_missing(cell):
        raise InputError(f"line {line.line} has '{cell}' for implausible. Write True or False.")
    return _TRUTHS.get(word, False)


def _read_sidecars(folder: Path, regions: parcels.Choice | None) -> list[Row]:
    rows = []
    for path in sorted(folder.rglob("*_dseg.json")):
        scan = Scan(path.name.removesuffix("_dseg.json"), path)
        try:
            sidecar = json.loads(path.read_bytes())
            rows.append(
                row_of(scan, sidecar) | (parcels.in_sidecar(sidecar, regions) if regions else {})
            )
        except (OSError, ValueError, LookupError, TypeError, AttributeError) as error:
            raise InputError(
                f"{path}: it is damaged, or is not a JSON file that mrseg wrote."
            ) from error
    return rows

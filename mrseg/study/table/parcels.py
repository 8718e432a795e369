"""`parcels.csv`: a row for each scan and cortical region."""

import hashlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from mrseg._runtime.output import write_whole
from mrseg.errors import InputError, about, listed
from mrseg.io.tables import format_table, read_table
from mrseg.io.text import read_text
from mrseg.measures import Measure
from mrseg.quantities import known
from mrseg.study.sources.scan import REPORT_FILES
from mrseg.study.table.edits import free_name
from mrseg.study.table.numbers import read_numbers
from mrseg.study.table.results import Row, identity_of

TABLE, COPIES = "parcels.csv", "parcels-edited-*.csv"
CHECKSUM = f"{REPORT_FILES}/parcels.sha256"
"""It tells a table as it was written from one that a user has changed, or made."""
_OF_SCAN = ("subject", "session", "run", "output")
_QUANTITIES = {"volume_ml": "volume", "thickness_mm": "thickness"}
COLUMNS = ("subject", "session", "run", "region", "lobe", *_QUANTITIES, "output")
Choice = Callable[[Measure], bool]


def lines_of(row: Row, sidecar: Mapping[str, Any]) -> Iterator[Row]:
    """Those of one scan, whose `row` is that of `results.csv`."""
    scan = {name: row[name] for name in _OF_SCAN}
    for region, cells in sidecar.get("parcels", {}).items():
        yield scan | {"region": region} | cells


def write(folder: Path, lines: Sequence[Row]) -> list[str]:
    """Without `lines`, an earlier batch's table is removed. Returns warnings."""
    table, checksum, warnings = folder / TABLE, folder / CHECKSUM, []
    if not lines and not checksum.is_file():
        is_stale = is_table(table)
        return [f"{table} is an earlier batch's, and `stats` would use it."] if is_stale else []
    written = checksum.read_bytes() if checksum.is_file() else b""
    if table.is_file() and _digest(earlier := table.read_bytes()) != written:
        write_whole({(copy := free_name(folder, COPIES)): earlier})
        warnings.append(f"{TABLE} was edited. {copy} keeps the file as it was.")
    if lines:
        content = format_table(lines, COLUMNS)
        write_whole({table: content, checksum: _digest(content)})
    else:
        table.unlink(missing_ok=True)
        checksum.unlink()
    return warnings


def is_table(path: Path) -> bool:
    """A file of this name may also be the user's own, from before mrseg wrote one."""
    if not path.is_file():
        return False
    with about(path):
        start = read_text(path)[:2000].lower()
    return all(column in start for column in ("subject", "region", "lobe", "output"))


def with_parcels(rows: Sequence[Row], table: Path, choice: Choice) -> tuple[list[Row], list[str]]:
    """The `rows` of `results.csv` with the chosen measures of each region, and notices."""
    lines = read_table(table, ["subject", "region"], COLUMNS)
    is_chosen, header = cache(choice), lines[0] if lines else {}
    measures = {
        column: _measure(column, "any region") for column in _QUANTITIES if column in header
    }
    lines = [ln for ln in lines if any(is_chosen(_measure(c, ln["region"])) for c in measures)]
    with about(table):
        numbers, notices = read_numbers(lines, measures)
    # A user may have corrected a scan's name in one table alone, but its output is still the same.
    by_output = all(each.get("output") for each in lines) and any(row.get("output") for row in rows)

    def key_of(scan: Row) -> object:
        return scan.get("output") if by_output else identity_of(scan)

    of_scans: dict[object, dict[str, Measure]] = {}
    for index, line in enumerate(lines):
        cells = of_scans.setdefault(key_of(line), {})
        for column, values in numbers.items():
            measure = _measure(column, line["region"])
            if measure.name in cells:
                raise InputError(f"{table}: line {line.line} repeats a scan's {line['region']}.")
            if is_chosen(measure) and np.isfinite(values[index]):
                cells[measure.name] = replace(measure, value=float(values[index]))
    lacking = [identity_of(r) for r in rows if r["status"] == "ok" and key_of(r) not in of_scans]
    if lines and lacking:
        notices.append(f"{table} has no regions of {listed(lacking)}.")
    # The insula is a region and a lobe, and has its column already.
    return [row | _new(of_scans.get(key_of(row), {}), row) for row in rows], notices


def in_sidecar(sidecar: Mapping[str, Any], choice: Choice) -> dict[str, Measure]:
    """The chosen measures of each region, by their names."""
    found = (
        replace(_measure(column, region), value=cells[column])
        for region, cells in sidecar.get("parcels", {}).items()
        for column in _QUANTITIES.keys() & cells
    )
    return {measure.name: measure for measure in found if choice(measure)}


def _new(cells: Mapping[str, Measure], row: Row) -> Row:
    return {name: cell for name, cell in cells.items() if name not in row}


@cache
def _measure(column: str, region: str) -> Measure:
    """It is like a lobe's. A region's name is not reserved, as users may have such a column."""
    return replace(known(_QUANTITIES[column], "Left-Frontal-Cortex", None), region=region)


def _digest(content: bytes) -> bytes:
    return hashlib.sha256(content).hexdigest().encode()

"""`parcels.csv`: a row for each scan and cortical region."""

import hashlib
import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from mrseg._runtime.output import write_whole
from mrseg.brain.priors.atlas.parcels import PARCEL_LABELS
from mrseg.errors import InputError, about, listed
from mrseg.io.tables import TableRow, format_table, read_table
from mrseg.io.text import read_text
from mrseg.measures import Measure
from mrseg.quantities import known
from mrseg.study.sources.scan import REPORT_FILES
from mrseg.study.table.edits import free_name, read_earlier
from mrseg.study.table.numbers import read_numbers
from mrseg.study.table.odd_values import without_codes
from mrseg.study.table.results import Row, identity_of

TABLE, COPIES = "parcels.csv", "parcels-edited-*.csv"
CHECKSUM = f"{REPORT_FILES}/parcels.sha256"
"""It tells a table as it was written from one that a user has changed, or made."""
_OF_SCAN = ("subject", "session", "run", "output")
_QUANTITIES = {"volume_ml": "volume", "thickness_mm": "thickness"}
COLUMNS = ("subject", "session", "run", "region", "lobe", *_QUANTITIES, "output")
Choice = Callable[[Measure], bool]
_Names = tuple[str, ...]


def lines_of(row: Row, sidecar: Mapping[str, Any]) -> Iterator[Row]:
    """Those of one scan, whose `row` is that of `results.csv`."""
    scan = {name: row[name] for name in _OF_SCAN}
    for region, cells in sidecar.get("parcels", {}).items():
        yield scan | {"region": region} | cells


def write(
    folder: Path, lines: Sequence[Row], together_with: Mapping[Path, bytes] | None = None
) -> list[str]:
    """Without `lines`, an earlier batch's table is removed. Returns warnings.

    It is replaced `together_with` the batch's other tables, so that all are of one run.
    """
    table, checksum, warnings = folder / TABLE, folder / CHECKSUM, []
    files: dict[Path, bytes | None] = dict(together_with or {})
    if lines or checksum.is_file():
        written = checksum.read_bytes() if checksum.is_file() else b""
        if table.is_file() and _digest(earlier := read_earlier(table)) != written:
            files[copy := free_name(folder, COPIES)] = earlier
            warnings.append(f"{TABLE} was edited. {copy} keeps the file as it was.")
        content = format_table(lines, COLUMNS) if lines else None
        files |= {table: content, checksum: content and _digest(content)}
    elif is_table(table):
        warnings.append(f"{table} is an earlier batch's, and `stats` would use it.")
    write_whole(files)
    return warnings


def is_table(path: Path) -> bool:
    """A file of this name may also be the user's own, from before mrseg wrote one."""
    if not path.is_file():
        return False
    with about(path):
        start = read_text(path)[:2000].lower()
    # Any one of these marks it as ours, as a user may have deleted the others.
    marks = ("lobe", "output", *(label.name.lower() for label in PARCEL_LABELS))
    needed = (["subject"], ["region"], _QUANTITIES, marks)
    return all(any(word in start for word in words) for words in needed)


def with_parcels(rows: Sequence[Row], table: Path, choice: Choice) -> tuple[list[Row], list[str]]:
    """The `rows` of `results.csv` with the chosen measures of each region, and notices."""
    if not is_table(table):
        return list(rows), [
            f"{table} is not used: it needs the columns subject and region, with mrseg's regions, "
            f"and {' or '.join(_QUANTITIES)}."
        ]
    lines = read_table(table, ["subject", "region"], COLUMNS)
    is_chosen, header = cache(choice), lines[0] if lines else {}
    measures = {
        column: _measure(column, "any region") for column in _QUANTITIES if column in header
    }
    lines = [ln for ln in lines if any(is_chosen(_measure(c, ln["region"])) for c in measures)]
    with about(table):
        numbers, notices = read_numbers(lines, measures)
    owners = _owners(lines, rows, table)
    regions: list[Row] = [{} for _ in rows]
    for index, line in enumerate(lines):
        if (owner := owners.get(_names(line))) is None:
            continue
        cells = regions[owner]
        for column, values in numbers.items():
            measure = _measure(column, line["region"])
            if measure.name in cells:
                raise InputError(f"{table}: line {line.line} repeats a scan's {line['region']}.")
            if is_chosen(measure) and np.isfinite(values[index]):
                cells[measure.name] = replace(measure, value=float(values[index]))
    found = set(owners.values())
    lacking = [
        identity_of(r) for at, r in enumerate(rows) if r["status"] == "ok" and at not in found
    ]
    if lines and lacking:
        notices.append(f"{table} has no regions of {listed(lacking)}.")
    # The insula is a region and a lobe, and has its column already.
    joined, on_codes = without_codes(
        [row | _new(cells, row) for row, cells in zip(rows, regions, strict=True)]
    )
    return joined, notices + on_codes


def _owners(lines: Sequence[TableRow], rows: Sequence[Row], table: Path) -> dict[_Names, int]:
    """For each scan that the `lines` name, its place among the `rows` of `results.csv`."""
    unmatched = {_names(line): line for line in reversed(lines)}
    owners: dict[_Names, int] = {}
    for key_of in _KEYS:
        candidates, taken = defaultdict(list), set(owners.values())
        for index, row in enumerate(rows):
            if index not in taken and row["status"] != "failed" and (key := key_of(row)):
                candidates[key].append(index)
        for names, line in reversed(list(unmatched.items())):
            fitting = [at for at in candidates[key_of(line)] if _outputs_agree(line, rows[at])]
            if len(fitting) > 1:
                raise InputError(
                    f"{table}: line {line.line} fits {len(fitting)} rows of results.csv, which are "
                    f"named {identity_of(line)}. Tell those scans apart in both tables, by their "
                    "subject, session or output."
                )
            if fitting:
                owners[names] = fitting[0]
                del unmatched[names]
    return owners


def _names(scan: Row) -> _Names:
    return tuple(scan.get(column, "") for column in _OF_SCAN)


def _outputs_agree(line: Row, row: Row) -> bool:
    return not (line.get("output") and row.get("output")) or line["output"] == row["output"]


def _without_zeros(scan: Row) -> _Names:
    return tuple(re.sub(r"^0+(?=\d+$)", "", name) for name in identity_of(scan)[:3])


# From the surest way to match a scan to the loosest. A user may have corrected a name in one table
# alone, or deleted the output, which holds the rest of a BIDS name. A spreadsheet makes 7 of 007.
_KEYS: tuple[Callable[[Row], object], ...] = (
    _names,
    lambda scan: scan.get("output"),
    identity_of,
    lambda scan: identity_of(scan)[:3],
    _without_zeros,
)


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

"""Keep what a user has typed into `results.csv`, which every batch writes anew."""

import hashlib
import json
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

from mrseg._runtime.output import cannot_replace, to_json
from mrseg.errors import InputError
from mrseg.io.tables import read_table
from mrseg.study.sources.scan import REPORT_FILES, Scan
from mrseg.study.table import results

RECORD = f"{REPORT_FILES}/table.json"
"""What the table was when it was written, and the typed cells, also of scans that have left it."""
COPIES = "results-edited-*.csv"


class Edits(NamedTuple):
    cells: dict[str, dict[str, str]]
    """The user's own columns, by each scan's output or, if it had failed, by its image."""
    copy: dict[Path, bytes]
    """The edited table under a new name, as not every edit can be carried over. Or nothing."""

    def take(self, scan: Scan) -> dict[str, str]:
        """The scan's typed cells, which are from now on kept under its output."""
        output = scan.output.as_posix()
        for key in (scan.identity.key, str(scan.image)):
            if key != output and key in self.cells:
                self.cells[output] = self.cells.pop(key)
        return self.cells.get(output, {})

    def record(self, table: bytes, rows: list[results.Row]) -> bytes:
        typed = {name for cells in self.cells.values() for name in cells}
        typed |= {f"manifest_{name}" for name in typed if results.is_ours(name)}
        columns = [name for name in results.columns(rows) if name not in typed]
        return to_json({"sha256": _digest(table), "columns": columns, "cells": self.cells}).encode()


def find_edits(folder: Path) -> Edits:
    table, record = folder / results.TABLE, _read_record(folder / RECORD)
    cells = record.get("cells", {})
    if not table.is_file() or _digest(content := read_earlier(table)) == record.get("sha256"):
        return Edits(cells, {})
    copy = {free_name(folder, COPIES): content}
    try:
        rows = read_table(table, ["subject", "status"], results.FIXED_COLUMNS)
    except InputError:
        return Edits(cells, copy)

    typed = _typed_columns(list(rows[0]) if rows else [], record)
    for row in rows:
        key = row.get("output") or row.get("image") or results.identity_of(row).key
        cells[key] = {name: text for name, text in row.items() if name in typed}
    return Edits(cells, copy)


def read_earlier(table: Path) -> bytes:
    """A table that is about to be replaced. Some programs lock it against reading too."""
    try:
        return table.read_bytes()
    except OSError as error:
        raise cannot_replace(table, error) from error


def free_name(folder: Path, pattern: str) -> Path:
    """With the first number in place of the star that no file has."""
    names = (folder / pattern.replace("*", str(number)) for number in count(1))
    return next(name for name in names if not name.exists())


def _typed_columns(header: list[str], record: dict[str, Any]) -> set[str]:
    if not record:
        # 0.1 wrote no record, and had none of these columns. A later table has lost its record.
        users = {"method", "edited"} if "implausible" not in header else set()
        return {name for name in header if name in users or not results.is_ours(name)}
    # A column that is gone as it was spelt has only been put in another letter case.
    recased = {name.lower() for name in record["columns"] if name not in header}
    return {name for name in header if name.lower() not in recased} - set(record["columns"])


def _read_record(path: Path) -> dict[str, Any]:
    try:
        record = json.loads(path.read_bytes())
        return {key: record[key] for key in ("sha256", "columns", "cells")}
    except (OSError, ValueError, LookupError, TypeError):
        return {}


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()

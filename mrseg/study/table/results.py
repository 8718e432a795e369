"""`results.csv`: a row for each scan, made from its sidecar."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mrseg.errors import InputError
from mrseg.io.tables import TableRow, format_table, names_no_record, read_table
from mrseg.pipeline.measures import measures_of
from mrseg.study.sources.columns import is_missing, use_decimal_points
from mrseg.study.sources.scan import Identity, Scan, identify

Row = dict[str, Any]

TABLE = "results.csv"
_FIRST = ("subject", "session", "run", "status", "error", "pipeline")
_LAST = ("score_scope", "seconds", "implausible", "warnings", "image", "output")
FIXED_COLUMNS = _FIRST + _LAST
_MEASURES = (
    "volume_",
    "lesion_count",
    "accuracy",
    "dice_",
    "threshold_",
    "cjv",
    "snr_",
    "fraction_",
    "bias_field_",
    "atlas_correlation",
)


class Summary(NamedTuple):
    """One measure, over the scans that have it."""

    measure: str
    scans: int
    mean: float
    standard_deviation: float | None
    lowest: float
    highest: float


def row_of(scan: Scan, sidecar: Mapping[str, Any] | None, error: str = "") -> Row:
    row: Row = {"subject": scan.subject, "session": scan.session, "run": scan.run}
    row |= {"status": "failed" if error else "ok", "error": error, "image": str(scan.image)}
    if sidecar:
        row |= {"pipeline": sidecar["pipeline"], "output": scan.output.as_posix()}
        row |= {measure.name: measure.value for measure in measures_of(sidecar)}
        if sidecar["scores"]:
            row["score_scope"] = sidecar["scores"]["scope"]
        row["implausible"] = bool(sidecar.get("implausible"))
        row["seconds"] = round(sum(sidecar["seconds"].values()), 3)
        row["warnings"] = " ".join(warnings_of(scan, sidecar))
    for name, text in scan.columns.items():
        row[f"manifest_{name}" if is_ours(name) else name] = text
    return row


def warnings_of(scan: Scan, sidecar: Mapping[str, Any]) -> list[str]:
    return [text.removeprefix(f"{scan.image}: ") for text in sidecar["warnings"]]


def identity_of(row: Row) -> Identity:
    return identify(*(row.get(name, "") for name in ("subject", "session", "run", "output")))


def plausible(rows: Sequence[Row]) -> list[Row]:
    """The rows that are not marked implausible. A spreadsheet may have changed the mark's case."""
    return [row for row in rows if str(row.get("implausible")).lower() != "true"]


def is_measure(column: str) -> bool:
    return column.startswith(_MEASURES)


def is_ours(column: str) -> bool:
    """Whether mrseg fills it, and not the user."""
    return column.lower() in FIXED_COLUMNS or is_measure(column)


def with_decimal_points(rows: Sequence[Row]) -> tuple[list[Row], list[str]]:
    """The rows with no decimal comma in the user's columns, and notices."""
    own = [{name: cell for name, cell in row.items() if not is_ours(name)} for row in rows]
    notices = use_decimal_points(own)
    return [row | cells for row, cells in zip(rows, own, strict=True)], notices


def measures(rows: Sequence[Row]) -> list[str]:
    """The columns that hold measurements, a kind at a time."""
    present = dict.fromkeys(column for row in rows for column in row)
    return [column for kind in _MEASURES for column in present if column.startswith(kind)]


def values_of(rows: Sequence[Row], column: str) -> np.ndarray:
    """NaN where a row has none."""
    return np.array([row.get(column) for row in rows], float)


def summarize(rows: Sequence[Row]) -> list[Summary]:
    summaries = []
    for measure in measures(rows):
        values = values_of(rows, measure)
        values = values[np.isfinite(values)]
        if len(values) == 0:
            continue
        deviation = values.std(ddof=1) if len(values) > 1 else None
        summaries.append(
            Summary(measure, len(values), values.mean(), deviation, values.min(), values.max())
        )
    return summaries


def columns(rows: Sequence[Row]) -> list[str]:
    """The table's columns in order: ours, and then those that the manifest passed through."""
    ours = [*_FIRST, *measures(rows), *_LAST]
    present = [column for row in rows for column in row]
    return list(dict.fromkeys(ours + present))


def encode(rows: Sequence[Row]) -> bytes:
    return format_table(rows, columns(rows))


def read_results(folder: Path) -> list[Row]:
    """A batch's table or, for scans that were segmented one by one, rows made of their sidecars."""
    if not folder.exists():
        raise InputError(f"{folder}: no such folder of results.")
    table = folder / TABLE if folder.is_dir() else folder
    rows: list[Row] = []
    if table.exists():
        for cells in read_table(table, ["subject", "status"], FIXED_COLUMNS):
            # A row of totals or of units, added in a spreadsheet.
            if cells["status"] not in ("ok", "failed") and names_no_record(cells["subject"]):
                continue
            numbers = {name: _number(cells, name, table) for name in filter(is_measure, cells)}
            rows.append({**cells, **numbers})
    else:
        for path in sorted(folder.rglob("*_dseg.json")):
            scan = Scan(path.name.removesuffix("_dseg.json"), path)
            try:
                rows.append(row_of(scan, json.loads(path.read_bytes())))
            except (OSError, ValueError, LookupError, TypeError, AttributeError) as error:
                raise InputError(f"{path}: it is damaged, or no sidecar of mrseg's.") from error
    if not rows:
        raise InputError(f"{folder}: it holds no results of mrseg. Run `mrseg batch` first.")
    return rows


def _number(cells: TableRow, column: str, table: Path) -> float | None:
    cell = cells[column]
    try:
        # mrseg writes no thousands separator, so a comma is a spreadsheet's decimal comma.
        return None if is_missing(cell) else float(cell.replace(",", "."))
    except ValueError:
        raise InputError(
            f"{table}: line {cells.line} has '{cell}' for {column}, where a number should stand."
        ) from None

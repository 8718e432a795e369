"""`results.csv`: a row for each scan, made from its sidecar."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from mrseg.contrasts import IMAGE_CONTRAST, image_contrast_of
from mrseg.io.tables import format_table
from mrseg.measures import Measure
from mrseg.pipeline.measures import measures_of, method_of
from mrseg.quantities import KNOWN, of_column
from mrseg.study.sources.columns import is_missing, use_decimal_points
from mrseg.study.sources.scan import Identity, Scan, identify

Row = dict[str, Any]
"""By column. A measure's cell is the whole `Measure`."""

TABLE = "results.csv"
_FIRST = ("subject", "session", "run", "status", "error", "pipeline")
_LAST = ("method", "edited", "score_scope", "seconds", "implausible", "warnings", "image", "output")
FIXED_COLUMNS = _FIRST + _LAST
VOXEL_SIZE = "voxel_size_mm"
SCANNER_COLUMNS = ("field_strength_t", "scanner_model", VOXEL_SIZE)
"""They are treated as the user's own, whose values win where a manifest has them too."""


class Summary(NamedTuple):
    """One measure, over the scans that have it."""

    measure: Measure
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
        row |= {measure.name: measure for measure in measures_of(sidecar)}
        row["method"] = method_of(sidecar)
        row["edited"] = ",".join(sidecar.get("edited", ()))
        if contrast := image_contrast_of(sidecar):
            row[IMAGE_CONTRAST] = contrast
        if sidecar["scores"]:
            row["score_scope"] = sidecar["scores"]["scope"]
        row["implausible"] = bool(sidecar.get("implausible"))
        row["seconds"] = round(sum(sidecar["seconds"].values()), 3)
        row["warnings"] = " ".join(warnings_of(scan, sidecar))
    for name, text in scan.columns.items():
        if name == IMAGE_CONTRAST and text in ("", row.get(name)):  # carried over from this table
            continue
        row[f"manifest_{name}" if is_ours(name) or name in row else name] = text
    for name, text in _scanner_cells((sidecar or {}).get("scanner", {})).items():
        if text and is_missing(row.get(name, "")):
            row[name] = text
    return row


def _scanner_cells(scanner: Mapping[str, Any]) -> dict[str, str]:
    tesla = f"{scanner['field_strength_t']:g}" if "field_strength_t" in scanner else ""
    size = "x".join(f"{side:.3g}" for side in scanner.get("voxel_size_mm", ()))
    return dict(zip(SCANNER_COLUMNS, (tesla, scanner.get("model", ""), size), strict=True))


def warnings_of(scan: Scan, sidecar: Mapping[str, Any]) -> list[str]:
    return [text.removeprefix(f"{scan.image}: ") for text in sidecar["warnings"]]


def identity_of(row: Row) -> Identity:
    return identify(*(row.get(name, "") for name in ("subject", "session", "run", "output")))


def plausible(rows: Sequence[Row]) -> list[Row]:
    return [row for row in rows if not row.get("implausible")]


def is_ours(column: str) -> bool:
    """Whether mrseg keeps this name for itself."""
    return column.lower() in FIXED_COLUMNS or of_column(column) is not None


def own_columns(rows: Sequence[Row]) -> list[str]:
    """Those that the user filled, and not mrseg."""
    measured = measures(rows)
    return [name for name in columns(rows) if not is_ours(name) and name not in measured]


def with_decimal_points(rows: Sequence[Row]) -> tuple[list[Row], list[str]]:
    """The rows with no decimal comma in the user's columns, and notices."""
    names = own_columns(rows)
    own = [{name: row[name] for name in names if name in row} for row in rows]
    notices = use_decimal_points(own)
    return [row | cells for row, cells in zip(rows, own, strict=True)], notices


def measures(rows: Sequence[Row]) -> dict[str, Measure]:
    """One of the measures in each column that holds any, a quantity at a time."""
    found = {name: cell for row in rows for name, cell in row.items() if isinstance(cell, Measure)}
    order = list(dict.fromkeys(measure.quantity for measure in (*KNOWN, *found.values())))
    return dict(sorted(found.items(), key=lambda item: order.index(item[1].quantity)))


def values_of(rows: Sequence[Row], column: str) -> np.ndarray:
    """NaN where a row has none."""
    return np.array([row[column].value if column in row else None for row in rows], float)


def summarize(rows: Sequence[Row]) -> list[Summary]:
    summaries = []
    for name, measure in measures(rows).items():
        values = values_of(rows, name)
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
    plain = (
        {name: cell.value if isinstance(cell, Measure) else cell for name, cell in row.items()}
        for row in rows
    )
    return format_table(plain, columns(rows))

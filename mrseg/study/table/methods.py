"""Which method and contrast gave each row of a table. Volumes of two must never be pooled."""

import json
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Sequence
from pathlib import Path

import numpy as np

from mrseg.contrasts import IMAGE_CONTRAST, T1, image_contrasts
from mrseg.pipeline.measures import method_of
from mrseg.study.table.headers import STRUCTURE_VOLUMES
from mrseg.study.table.results import VOXEL_SIZE, Row, measures, values_of

# What a row from before 0.3 shows of its method: whether it has structures, or fell back.
_WITH_STRUCTURES, _FALLEN_BACK = "atlas", "intensity"
_FALLBACK_WARNING = "fell back to"


def with_methods(rows: Sequence[Row], folder: Path) -> tuple[list[Row], list[str]]:
    """Each finished scan gets its `method`, also in a table from before that column."""
    notices = []
    if _is_users_method(rows):
        if "output" not in rows[0] and len({row["method"] for row in rows} - {""}) > 1:
            notices.append(
                "the column method is treated as a column of your own, so scans of different "
                "methods are pooled. If mrseg wrote that column, keep the column output to its "
                "right."
            )
        rows = [row | {"manifest_method": row["method"], "method": ""} for row in rows]
    structures = [values_of(rows, name) for name in STRUCTURE_VOLUMES & measures(rows).keys()]

    def method(index: int, row: Row) -> str:
        if row.get("method") or row["status"] != "ok":
            return row.get("method", "").lower()
        if _FALLBACK_WARNING in row.get("warnings", ""):
            return _FALLEN_BACK
        # A gap in a sole column may be a value that someone has deleted.
        if len(structures) > 1 and row.get("pipeline") != "external":
            has_any = any(np.isfinite(values[index]) for values in structures)
            return _WITH_STRUCTURES if has_any else _FALLEN_BACK
        return _method_in_sidecar(folder / f"{row.get('output')}_dseg.json")

    return [row | {"method": method(index, row)} for index, row in enumerate(rows)], notices


def method_in(row: Row) -> str:
    return row.get("method") or ""


def contrast_in(row: Row) -> str:
    """The row's `image_contrast`, or "" if it has none, or a user's own column has that name."""
    cell = str(row.get(IMAGE_CONTRAST) or "").lower()
    return cell if cell in image_contrasts() else ""


def commonest(
    rows: Sequence[Row], kind_of: Callable[[Row], str], columns: Collection[str] = ()
) -> str:
    """The method or the contrast that most of the scans have, or "" if none is known.

    Only scans with a value in one of `columns` count. In a tie a plain T1 wins, and else more
    measures.
    """
    scans: Counter[str] = Counter()
    measured: dict[str, set[str]] = defaultdict(set)
    for row in rows:
        filled = {name for name, measure in measures([row]).items() if measure.value is not None}
        scans[kind_of(row)] += not columns or not filled.isdisjoint(columns)
        measured[kind_of(row)] |= filled
    return max(
        filter(None, scans), key=lambda k: (scans[k], k == T1.name, len(measured[k])), default=""
    )


def _is_users_method(rows: Sequence[Row]) -> bool:
    """Before 0.3 a column of this name was the user's, and so it stood after all of ours.

    Only a later table has the voxel's size, wherever its columns have been moved.
    """
    header = list(rows[0]) if rows else []
    if "method" not in header or "manifest_method" in header or VOXEL_SIZE in header:
        return False
    if {"seconds", "warnings", "image", "output"} & set(header[header.index("method") :]):
        return False
    named = {row["method"].lower().partition("+")[0] for row in rows}
    return named.isdisjoint({"network", _WITH_STRUCTURES, _FALLEN_BACK})


def _method_in_sidecar(path: Path) -> str:
    try:
        return method_of(json.loads(path.read_bytes()))
    except (OSError, ValueError, LookupError, TypeError):  # a table may be copied alone
        return ""

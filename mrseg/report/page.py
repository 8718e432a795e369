"""`report.html`. It holds the study as data, and its scripts show a page of the table at a time."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mrseg.contrasts import IMAGE_CONTRAST
from mrseg.measures import Measure
from mrseg.quantities import FOCAL_VOLUMES
from mrseg.report.methods import methods_text
from mrseg.report.outliers import head_size, is_judged_by_head_size, outliers_by_group
from mrseg.report.templates import render

STATES = ("failed", "implausible", "outlier", "warning", "ok")


@dataclass(frozen=True)
class Entry:
    """What the page holds of one scan."""

    name: str
    row: Mapping[str, Any]
    """Of `results.csv`."""
    output: str
    """It tells the scan from all others, and its rating is kept under it."""
    key: str = ""
    """It changes when the scan's result does."""
    gallery: str | Mapping[str, Any] | None = None
    """Its slices, or the address of their file."""
    ratings: Sequence[Mapping[str, Any]] = ()
    """Those that came from `ratings.csv`."""
    image: str = ""
    """The checksum of its image, which tells whether a rating is of this scan."""
    replaced: float = 0
    """When its image last took the place of another, in ms since 1970, or 0."""
    warnings: str = ""
    """Its own, without those that every scan has."""
    person: str = ""
    """Whose visit it is, if it was measured together with others."""
    rank: int | None = None
    """Its place among their visits in time, if that is known."""
    page: str = ""
    """The address of the page on that person."""


@dataclass(frozen=True)
class Report:
    entries: Sequence[Entry]
    measures: Sequence[Measure]
    variables: Mapping[str, Mapping[str, Any]]
    """The user's columns: each scan's `values`, which index `levels` if there are any."""
    provenance: Mapping[str, Any]
    sidecars: Sequence[Mapping[str, Any]]
    """One of each kind of result, for the methods."""
    study: str
    """It keeps this study's ratings apart from those of others in one browser."""
    shared_warnings: Sequence[str] = ()


def report_page(report: Report) -> bytes:
    entries = report.entries
    columns = {
        measure: np.array([_value(entry, measure) for entry in entries], float)
        for measure in report.measures
        if measure.shown_in == "report"
    }
    columns = {each: values for each, values in columns.items() if _is_worth_a_column(each, values)}
    sides = outliers_by_group(columns, [entry.row.get(IMAGE_CONTRAST, "") for entry in entries])
    for_size = " for its head size" if head_size(columns) is not None else ""
    scans = []
    for index, entry in enumerate(entries):
        outlying = {each: int(side[index]) for each, side in sides.items() if side[index]}
        numbers = {
            "cells": [each.shown(values[index]) for each, values in columns.items()],
            "values": [_unrounded(each, values[index]) for each, values in columns.items()],
        }
        scans.append(_scan(entry, outlying, for_size) | numbers | _visit(entry, columns))
    measures = [
        {"name": each.name, "heading": each.heading, "meaning": each.meaning} for each in columns
    ]
    variables = [{"name": name, **variable} for name, variable in report.variables.items()]
    study = {"id": report.study, "states": STATES, "measures": measures, "variables": variables}
    scores = next((sidecar["scores"] for sidecar in report.sidecars if sidecar["scores"]), None)
    return render(
        "page.html",
        study=study | {"scans": scans},
        pipeline=report.provenance["pipeline"],
        note=report.provenance["note"],
        shared=report.shared_warnings,
        scope=scores and scores["scope"],
        methods=methods_text(report.sidecars) if report.sidecars else None,
        settings=report.provenance["settings"],
    )


def _is_worth_a_column(measure: Measure, values: np.ndarray) -> bool:
    """Most studies have no mass and no cavity."""
    known = values[np.isfinite(values)]
    return bool(known.any() if measure.name in FOCAL_VOLUMES.values() else len(known))


def _value(entry: Entry, measure: Measure) -> float | None:
    return entry.row[measure.name].value if measure.name in entry.row else None


def _unrounded(measure: Measure, value: float) -> float | None:
    """In the unit of the table's cells. Further digits would only make the page larger."""
    if not np.isfinite(value):
        return None
    return float(f"{100 * value if measure.unit == 'fraction' else value:.9g}")


def _visit(entry: Entry, measures: Iterable[Measure]) -> dict[str, Any]:
    """A change is lost in the rounding of the table's cells."""
    if not entry.person:
        return {}
    values = {each.name: _value(entry, each) for each in measures if each.quantity == "volume"}
    volumes = {name: round(ml, 4) for name, ml in values.items() if ml is not None}
    return {"person": entry.person, "rank": entry.rank, "page": entry.page, "volumes": volumes}


def _scan(entry: Entry, outlying: Mapping[Measure, int], for_size: str) -> dict[str, Any]:
    row = entry.row
    remarks = [
        f"{measure.title} is {'high' if side > 0 else 'low'}"
        f"{for_size if is_judged_by_head_size(measure) else ''}."
        for measure, side in outlying.items()
    ]
    signs = row["error"], row.get("implausible"), outlying, entry.warnings, True
    return {
        "name": entry.name,
        **{column: row[column] for column in ("subject", "session", "run")},
        "output": entry.output,
        "key": entry.key,
        "state": next(state for state, sign in zip(STATES, signs, strict=True) if sign),
        "remark": row["error"] or " ".join([*remarks, entry.warnings]).strip(),
        "outlying": {measure.name: side for measure, side in outlying.items()},
        "gallery": entry.gallery,
        "edited": row.get("edited", "").replace(",", ", "),
        "image": entry.image,
        "replaced": entry.replaced,
        "saved": entry.ratings,
    }

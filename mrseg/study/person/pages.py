"""Gather what one person's page shows, from their rows and from the files beside the table."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mrseg.contrasts import T1, description_of
from mrseg.pipeline.names import output_name
from mrseg.report import gallery, lesion_change
from mrseg.report.person.content import Centile, Change, Curves, Line, Person, Visit
from mrseg.study.person.main_volumes import MAIN_VOLUMES, PLOTTED
from mrseg.study.person.rates import Errors, Rate, find_rates
from mrseg.study.sources.scan import slices_file
from mrseg.study.sources.timeline import date_of
from mrseg.study.table.demographics import ages_of, column_of
from mrseg.study.table.methods import contrast_in
from mrseg.study.table.reading import folder_of, sidecar_of, sidecar_path
from mrseg.study.table.results import Row, identity_of, values_of
from mrseg.study.table.visits import timeline_of_rows

_MOST_PLOTS = 6


class AmongControls(NamedTuple):
    """Where a person's last scan lies. Both mappings are by column."""

    centiles: Mapping[str, Centile]
    curves: Mapping[str, Curves]
    description: str


def in_order(rows: Sequence[Row]) -> list[int]:
    """The indices of one person's rows, the earliest first. Those of unknown place lead."""
    ranks = [timing.rank for timing in timeline_of_rows(rows).timings]
    return sorted(range(len(rows)), key=lambda at: -1 if ranks[at] is None else ranks[at] or 0)


def gather(
    name: str,
    rows: Sequence[Row],
    reasons: Sequence[str],
    source: Path,
    errors: Errors,
    among: AmongControls | None = None,
    warnings: Sequence[str] = (),
) -> Person:
    """Put the person's visits in order, and read their sidecars and pictures.

    Parameters
    ----------
    name : str
        The person's.
    rows : sequence of Row
        All of the person's, in any order.
    reasons : sequence of str
        For each row, why its volumes must not be used, or "".
    source : pathlib.Path
        The folder of results, or its table.
    errors : Errors
        The rescan errors that replace the benchmark's.
    among : AmongControls, optional
        Their centiles, if there are controls.
    warnings : sequence of str
        On the study, as far as they bear on this person.
    """
    order = in_order(rows)
    rows, reasons = [rows[at] for at in order], [reasons[at] for at in order]
    timeline, used = timeline_of_rows(rows), np.equal(reasons, "")
    rates, said = find_rates([row for row, kept in zip(rows, used, strict=True) if kept], errors)
    rates = [rate for rate in rates if rate.measure in MAIN_VOLUMES]
    visits = zip(rows, _names(rows), timeline.timings, ages_of(rows), reasons, strict=True)
    sexes = (row.get(column_of(rows, "sex") or "", "") for row in rows)
    return Person(
        name,
        next(filter(None, sexes), ""),
        [_visit(row, label, t.years, age, why, source) for row, label, t, age, why in visits],
        all(timing.rank is not None for timing in timeline.timings),
        _lines(rows, used, rates, among or AmongControls({}, {}, "")),
        among.description if among else "",
        list(dict.fromkeys(rate.error_source for rate in rates if rate.error_source)),
        [*timeline.on_order, *said, *warnings],
    )


def _lines(
    rows: Sequence[Row], used: np.ndarray, rates: Sequence[Rate], among: AmongControls
) -> list[Line]:
    values = {column: np.where(used, values_of(rows, column), np.nan) for column in MAIN_VOLUMES}
    titles = {c: title for c, title in MAIN_VOLUMES.items() if np.isfinite(values[c]).any()}
    plotted = [title for title in PLOTTED if title in titles.values()][:_MOST_PLOTS]
    changes = {
        r.measure: Change(r.change_percent, r.percent_per_year, r.low, r.high) for r in rates
    }
    return [
        Line(
            title,
            "ml",
            [None if np.isnan(value) else float(value) for value in values[column]],
            title in plotted and (column in among.curves or not among.centiles),
            among.centiles.get(column),
            among.curves.get(column),
            changes.get(column),
        )
        for column, title in titles.items()
    ]


def _names(rows: Sequence[Row]) -> list[str]:
    """Each scan's date if the dates tell all apart, or else what does."""
    dates = [date_of(row) for row in rows]
    if all(dates) and len(set(dates)) == len(rows):
        return dates
    identities = [identity_of(row) for row in rows]
    names = []
    for date, (person, session, run, variant) in zip(dates, identities, strict=True):
        subject = person if len({each.person for each in identities}) > 1 else ""
        parts = subject, session and f"session {session}", run and f"run {run}", variant, date
        names.append(_shortened(", ".join(filter(None, parts))))
    return names


def _shortened(name: str, kept: int = 24) -> str:
    """With at most `kept` characters from each end."""
    return name if len(name) <= 2 * kept else f"{name[:kept]}…{name[-kept:]}"


def _visit(
    row: Row, name: str, years: float | None, age: float, reason: str, source: Path
) -> Visit:
    sidecar = sidecar_of(row, source) if row["status"] == "ok" else {}
    path = sidecar_path(row, source)

    def beside_sidecar(end: str) -> bytes | None:
        file = path.with_name(output_name(path.name.removesuffix("_dseg.json"), end))
        return file.read_bytes() if sidecar and file.is_file() else None

    slices = _gallery(row, source) if "batch" in sidecar else None
    left_out = [f"left out, as {reason}. {row.get('error', '')}"] if reason else []
    return Visit(
        name=name,
        years=years,
        age=None if np.isnan(age) else float(age),
        is_used=not reason,
        warnings=left_out + _warnings(row, sidecar) + _on_contrast(row),
        sidecar=sidecar,
        gallery=slices,
        picture=None if slices else beside_sidecar("qc.png"),
        lesion_picture=beside_sidecar(lesion_change.FILE) if "lesion_change" in sidecar else None,
    )


def _on_contrast(row: Row) -> list[str]:
    if contrast_in(row) in ("", T1.name):
        return []
    return [
        f"the scan is {description_of(contrast_in(row))}. Its volumes can differ from those of a "
        "plain T1 by 10% or more."
    ]


def _gallery(row: Row, source: Path) -> gallery.Gallery | None:
    """None if its file is missing or damaged. The scan's own picture then takes its place."""
    file = slices_file(folder_of(source), row["output"])
    try:
        return gallery.decode(file.read_bytes())
    except (OSError, ValueError):
        return None


def _warnings(row: Row, sidecar: Mapping[str, Any]) -> list[str]:
    """One by one, and without the image's path. The table's cell also has the batch's own."""
    name = Path(sidecar.get("inputs", {}).get("image", {}).get("path", "")).name
    texts = [text.partition(f"{name}: ")[2] or text for text in sidecar.get("warnings", [])]
    rest = row.get("warnings", "")
    for text in (*sidecar.get("warnings", []), *texts):
        rest = rest.replace(text, "")
    edited = [f"corrected by hand: {row['edited']}."] if row.get("edited") else []
    return [*texts, rest.strip(), *edited]

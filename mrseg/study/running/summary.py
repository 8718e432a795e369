"""Gather a batch's results into `results.csv`, `parcels.csv` and the report."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from mrseg._runtime.output import write_whole
from mrseg.pipeline.request import Request
from mrseg.report.methods import kind_of
from mrseg.report.page import Entry, Report, report_page
from mrseg.study.running import saved_ratings
from mrseg.study.running.change import write_change
from mrseg.study.running.same_person import Candidate, flag_same_people
from mrseg.study.running.shared_warnings import other_than, shared_warnings
from mrseg.study.running.task import Task
from mrseg.study.sources.scan import PARTICIPANT_ID, Scan
from mrseg.study.table import descriptions, edits, parcels, ratings, results
from mrseg.study.table.people import person_of_row
from mrseg.study.table.variables import read_variable
from mrseg.study.table.visits import timeline_of_rows, with_years

REPORT, ONE_FILE_REPORT = "report.html", "report-one-file.html"
MAILABLE_BYTES = 15_000_000  # of pictures. A mail adds a third, and may have 25 MB
_SLICE_STEPS = (1, 2, 3, 9)  # they leave 9, 5, 3 and 1 of a plane's slices
_KEY_DIGITS, _TWINS_NAMED = 12, 5
_NOT_SEGMENTED = "failed"  # in place of the checksum, so that the scan is rated again later
_REPLACED = "another run replaced or removed this result, or an input changed. Run the batch again."


@dataclass(frozen=True)
class BatchResult:
    rows: list[results.Row]
    warnings: list[str]
    """About the study as a whole."""
    scan_warnings: dict[str, list[str]]
    """By the name of each scan that has any of its own."""
    note: str
    """What the pipeline asks a reader of its results to know."""
    table: Path
    change: Path | None
    """The table of rates, if anyone has two dated scans."""
    reports: list[Path]

    with_warnings: int
    """The number of scans that have a warning which not all have."""

    @property
    def failed(self) -> int:
        return sum(1 for row in self.rows if row["error"])


def summarize_batch(
    tasks: list[Task],
    errors: Mapping[Path, str],
    request: Request,
    out: Path,
    one_file: bool,
    already_said: Sequence[str] = (),
) -> BatchResult:
    """Warnings that every scan has are listed once, unless they are `already_said`."""
    typed = edits.find_edits(out)
    warnings = [
        f"{results.TABLE} was edited. Columns that you added are carried over, and {copy} keeps "
        "the file as it was."
        for copy in typed.copy
    ]
    entries, said_of, kinds = [], {}, {}
    owners: dict[str, Scan] = {}
    twins, regions, candidates = [], [], []
    for task in tasks:
        scan, error = task.scan, errors.get(task.scan.output, "")
        sidecar = None if error else task.own_sidecar()
        if not error and not sidecar:
            warnings.append(error := f"{task.file('dseg.json')}: {_REPLACED}")
        own_columns = typed.take(scan)
        with_typed = replace(scan, columns=_merged(scan.columns, own_columns))
        row = results.row_of(with_typed, sidecar, error)
        entry = Entry(str(scan), row, scan.output.as_posix(), image=_NOT_SEGMENTED)
        if sidecar:
            kinds[kind_of(sidecar)] = sidecar
            regions += list(parcels.lines_of(row, sidecar))
            said_of[entry.output] = results.warnings_of(scan, sidecar)
            owner = owners.setdefault(sidecar["inputs"]["image"]["sha256"], scan)
            if owner is not scan:
                twins.append(f"{scan} has the same image as {owner}.")
                row["warnings"] = f"{row['warnings']} It has the same image as {owner}.".strip()
            elif sidecar["batch"].get("folding") and not row["implausible"]:
                candidates.append(Candidate(with_typed, task.folding, row))
            # The key in the address keeps a browser from showing an earlier run's pictures.
            key = sidecar["batch"]["key"][:_KEY_DIGITS]
            address = f"{task.slices.relative_to(task.results).as_posix()}?{key}"
            is_visit = sidecar.get("longitudinal", {}).get("visits", 1) > 1
            entry = replace(
                entry,
                key=key,
                gallery=address,
                person=scan.person if is_visit else "",
                image=ratings.image_checksum(sidecar),
                replaced=sidecar["batch"].get("replaced", 0),
            )
        entries.append(entry)
    if twins:
        unnamed = len(twins) - _TWINS_NAMED
        more = [f"{unnamed} more scans also repeat an image."] if unnamed > 0 else []
        warnings.append(" ".join(twins[:_TWINS_NAMED] + more))
    warnings += flag_same_people(candidates)
    # The reason why a result is implausible stays with it.
    is_any_plausible = any(e.gallery and not e.row["implausible"] for e in entries)
    shared = shared_warnings(said_of.values()) if is_any_plausible else []
    warnings += [f"every scan: {text}" for text in other_than(shared, already_said)]
    entries, scan_warnings = _with_own_warnings(entries, said_of, shared)

    rows, on_dates = with_years([dict(entry.row) for entry in entries])
    table = results.encode(rows)
    measures = list(results.measures(rows).values())
    tables = typed.copy | {
        out / descriptions.FILE: descriptions.encode(measures),
        out / results.TABLE: table,
        out / edits.RECORD: typed.record(table, rows),
    }
    warnings += parcels.write(out, regions, together_with=tables)
    change = write_change(rows, out)
    warnings += on_dates + change.warnings
    visits = zip(entries, timeline_of_rows(rows).timings, rows, strict=True)
    entries = [
        replace(entry, rank=timing.rank, page=change.pages.get(person_of_row(row), ""))
        for entry, timing, row in visits
    ]

    record = saved_ratings.read_record(out, out / REPORT)
    entries, record, said = saved_ratings.with_ratings(entries, out, record)
    provenance, sidecars = request.provenance(), list(kinds.values())
    report = Report(entries, measures, _variables(rows), provenance, sidecars, record.study, shared)
    pages = {out / REPORT: report_page(report)}
    if one_file:
        pages[out / ONE_FILE_REPORT] = report_page(_with_pictures(report, tasks))
    write_whole({out / saved_ratings.RECORD: record.encode()} | pages)
    return BatchResult(
        rows,
        warnings + [text for text in said if text not in change.warnings],
        scan_warnings,
        provenance["note"],
        out / results.TABLE,
        change.table,
        list(pages),
        sum(1 for entry in entries if entry.warnings),
    )


def _with_own_warnings(
    entries: Sequence[Entry], said_of: Mapping[str, list[str]], shared: Sequence[str]
) -> tuple[list[Entry], dict[str, list[str]]]:
    """The entries with the warnings that are not `shared`, and those by each scan's name."""
    marked, by_name = [], {}
    for entry in entries:
        said = said_of.get(entry.output, [])
        # The row also has what the batch has added, such as the name of a scan that is alike.
        added = entry.row.get("warnings", "").removeprefix(" ".join(said))
        if own := other_than(said, shared):
            by_name[entry.name] = own
        marked.append(replace(entry, warnings=f"{' '.join(own)}{added}".strip()))
    return marked, by_name


def _merged(listed: dict[str, str], typed: dict[str, str]) -> dict[str, str]:
    """If the manifest has gained a column that was typed, it counts wherever it has a value."""
    return listed | typed | {name: text for name, text in listed.items() if text}


def _variables(rows: list[results.Row]) -> dict[str, dict[str, Any]]:
    variables, (rows, _) = {}, results.with_decimal_points(rows)
    for column in results.own_columns(rows):
        is_constant = len({row.get(column) for row in rows} - {None}) < 2
        if column == PARTICIPANT_ID or (column in results.SCANNER_COLUMNS and is_constant):
            continue
        (values, levels), _ = read_variable(rows, column)
        cells = [None if np.isnan(value) else value for value in values.tolist()]
        variables[column] = {"values": cells, "levels": levels}
    return variables


def _with_pictures(report: Report, tasks: list[Task]) -> Report:
    """With as many slices as a mail can take, and at least one in each plane."""
    from mrseg.report import gallery

    pairs = list(zip(report.entries, tasks, strict=True))
    size = sum(task.slices.stat().st_size for entry, task in pairs if entry.gallery)
    step = next((s for s in _SLICE_STEPS if size / s < MAILABLE_BYTES), _SLICE_STEPS[-1])
    entries = [
        replace(
            entry, page="", gallery=gallery.thinned(gallery.decode(task.slices.read_bytes()), step)
        )
        if entry.gallery
        else entry
        for entry, task in pairs
    ]
    return replace(report, entries=entries)

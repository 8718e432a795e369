"""What a batch writes about people with several scans: `change.csv`, and a page on each."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from mrseg._runtime.output import write_whole
from mrseg.errors import InputError, listed
from mrseg.study.person import rates
from mrseg.study.person.rescans import LONGITUDINAL
from mrseg.study.sources.scan import REPORT_FILES, safe_name
from mrseg.study.table import ratings
from mrseg.study.table.derived import write_derived
from mrseg.study.table.people import person_of_row
from mrseg.study.table.results import Row, identity_of
from mrseg.study.table.visits import timeline_of_rows

PAGES = f"{REPORT_FILES}/people"


class Written(NamedTuple):
    table: Path | None
    pages: dict[str, str]
    """By person: the address of their page, relative to the report."""
    warnings: list[str]


def write_change(rows: Sequence[Row], out: Path) -> Written:
    """Scans are left out as `mrseg change --ratings` leaves them out, by the folder's ratings.

    Only people whose visits were measured together get a page, and a warning if undated.
    """
    verdicts, on_ratings = _verdicts(rows, out)
    judged = [
        (row, ratings.reason_to_leave_out(row, verdict, include_implausible=False))
        for row, verdict in zip(rows, verdicts, strict=True)
    ]
    usable = [row for row, reason in judged if not reason]
    errors = rates.own_errors(usable)
    found, warnings = rates.find_rates(usable, errors)
    warnings += write_derived(out, rates.TABLE, rates.encode(found) if found else None)

    visits, pages = defaultdict(list), {}
    for row, reason in judged:
        visits[person_of_row(row)].append((row, reason))
    for person, own in visits.items():
        if sum(row.get("method", "").endswith(LONGITUDINAL) for row, _ in own) > 1:
            pages[person] = f"{PAGES}/{safe_name(person, with_checksum=True)}.html"
            write_whole({out / pages[person]: _page(person, own, out, errors)})
    current = {out / address for address in pages.values()}
    write_whole({path: None for path in (out / PAGES).glob("*.html") if path not in current})
    warnings += timeline_of_rows(rows).on_order if pages else []
    if rejected := listed(
        identity_of(row)
        for row, verdict in zip(rows, verdicts, strict=True)
        if verdict == "reject" and len(visits[person_of_row(row)]) > 1
    ):
        warnings.append(f"left out of the rates of change, as they are rated reject: {rejected}.")
    return Written(out / rates.TABLE if found else None, pages, warnings + on_ratings)


def _verdicts(rows: Sequence[Row], out: Path) -> tuple[list[str], list[str]]:
    """Each scan's rating in the folder's `ratings.csv`, or "". Also returns warnings."""
    with suppress(InputError):  # `saved_ratings` warns of a file that cannot be read
        if (table := out / ratings.TABLE).is_file():
            found, warnings = ratings.read_current_ratings(table, rows, out)
            return [rating.verdict for rating in found], warnings
    return [""] * len(rows), []


def _page(person: str, judged: Sequence[tuple[Row, str]], out: Path, errors: rates.Errors) -> bytes:
    """Each row comes with the reason to leave it out, or ""."""
    from mrseg.report.person.page import person_page
    from mrseg.study.person.pages import gather

    rows, reasons = zip(*judged, strict=True)
    return person_page(gather(person, rows, reasons, out, errors))

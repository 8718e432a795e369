"""What a batch writes about people with several scans: `change.csv`, and a page on each."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from mrseg._runtime.output import write_whole
from mrseg.study.person import rates
from mrseg.study.person.rescans import LONGITUDINAL
from mrseg.study.sources.scan import REPORT_FILES, safe_name
from mrseg.study.table.derived import write_derived
from mrseg.study.table.people import person_of_row
from mrseg.study.table.results import Row
from mrseg.study.table.visits import timeline_of_rows

PAGES = f"{REPORT_FILES}/people"


class Written(NamedTuple):
    table: Path | None
    pages: dict[str, str]
    """By person: the address of their page, relative to the report."""
    warnings: list[str]


def write_change(rows: Sequence[Row], out: Path) -> Written:
    """Only people whose visits were measured together get a page, and a warning if undated."""
    usable = [row for row in rows if not _reason(row)]
    errors = rates.own_errors(usable)
    found, warnings = rates.find_rates(usable, errors)
    warnings += write_derived(out, rates.TABLE, rates.encode(found) if found else None)

    visits, pages = defaultdict(list), {}
    for row in rows:
        visits[person_of_row(row)].append(row)
    for person, own in visits.items():
        if sum(row.get("method", "").endswith(LONGITUDINAL) for row in own) > 1:
            pages[person] = f"{PAGES}/{safe_name(person, with_checksum=True)}.html"
            write_whole({out / pages[person]: _page(person, own, out, errors)})
    current = {out / address for address in pages.values()}
    write_whole({path: None for path in (out / PAGES).glob("*.html") if path not in current})
    warnings += timeline_of_rows(rows).on_order if pages else []
    return Written(out / rates.TABLE if found else None, pages, warnings)


def _page(person: str, rows: Sequence[Row], out: Path, errors: rates.Errors) -> bytes:
    from mrseg.report.person.page import person_page
    from mrseg.study.person.pages import gather

    return person_page(gather(person, rows, [_reason(row) for row in rows], out, errors))


def _reason(row: Row) -> str:
    """Why a scan's volumes are not used, or ""."""
    if row["error"]:
        return "the segmentation failed"
    return "the result is implausible" if row["implausible"] else ""

"""The column `years`, and the order of each person's rows."""

from collections.abc import Sequence

from mrseg.study.sources.columns import is_missing
from mrseg.study.sources.timeline import YEARS, Timeline, timeline_of
from mrseg.study.table.people import person_of_row
from mrseg.study.table.results import Row, identity_of


def timeline_of_rows(rows: Sequence[Row]) -> Timeline:
    visits = [identity_of(row).visit for row in rows]
    return timeline_of([person_of_row(row) for row in rows], visits, rows)


def with_years(rows: Sequence[Row]) -> tuple[list[Row], list[str]]:
    """The rows with `years` wherever dates give them and the user has not, and warnings."""
    timeline = timeline_of_rows(rows)
    column = next((name for row in rows for name in row if name.lower() == YEARS), YEARS)
    dated = [
        row | {column: f"{years:.6f}".rstrip("0").rstrip(".")}
        if years is not None and is_missing(row.get(column, ""))
        else row
        for row, (years, _) in zip(rows, timeline.timings, strict=True)
    ]
    return dated, timeline.on_dates

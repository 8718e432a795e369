"""Rows that have the same subject, session and run, as when two tables were joined."""

from collections import defaultdict
from collections.abc import Sequence

from mrseg.errors import listed
from mrseg.study.sources.scan import PARTICIPANT_ID
from mrseg.study.table.people import person_of_row
from mrseg.study.table.results import Row, identity_of


def without_duplicates(rows: Sequence[Row]) -> tuple[list[Row], list[str]]:
    """The first of each set of equal rows, and a notice that names the others.

    `seconds` is ignored, as it alone differs where a scan was segmented twice.
    """
    kept: dict[tuple[object, ...], Row] = {}
    duplicates = []
    for row in rows:
        cells = tuple(cell for column, cell in row.items() if column != "seconds")
        if kept.setdefault(cells, row) is not row:
            duplicates.append(identity_of(row))
    names = listed(dict.fromkeys(duplicates))
    return list(kept.values()), [f"exact duplicates count once: {names}."] if names else []


def repeated_rows(rows: Sequence[Row]) -> list[list[Row]]:
    """Each set of rows that have the same subject, session and run."""
    by_identity = defaultdict(list)
    for row in rows:
        by_identity[identity_of(row)].append(row)
    return [alike for alike in by_identity.values() if len(alike) > 1]


def on_repeated_rows(rows: Sequence[Row], has_site_option: bool = False) -> list[str]:
    """Name the scans that one person has more than once, and say how to tell them apart."""
    names = listed(
        identity_of(alike[0])
        for alike in repeated_rows(rows)
        if len(set(map(person_of_row, alike))) < len(alike)
    )
    by_site = ", or give their sites with --site" if has_site_option else ""
    warning = (
        f"several rows have the same subject, session and run: {names}. They count as one "
        f"person's scans. If they are different people, name them in a column {PARTICIPANT_ID}"
        f"{by_site}. Otherwise, give each row its own session or run."
    )
    return [warning] if names else []

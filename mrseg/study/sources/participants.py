"""Give each scan the columns of its person in `participants.tsv`, and of its session."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path

from mrseg.errors import InputError, listed
from mrseg.io import formats
from mrseg.io.tables import TableRow, cell_path, names_no_record, read_table
from mrseg.study.sources.columns import is_missing, use_decimal_points
from mrseg.study.sources.scan import PARTICIPANT_ID, Scan, Study, without_visit

TABLE = "participants.tsv"

Columns = dict[str, str]


def with_participants(study: Study, table: Path, root: Path) -> Study:
    """`root` is the folder that the scans lie in."""
    rows, notices = _read_by_label(table, PARTICIPANT_ID, "sub-")
    labels = _match_people(study.scans, rows, root)
    # Where a subject is only a file's name, the label is what ties a person's scans together.
    pairs = zip(study.scans, labels, strict=True)
    if any(label and _plain(label) != _plain(scan.identity.person) for scan, label in pairs):
        rows = {label: {PARTICIPANT_ID: label} | columns for label, columns in rows.items()}
    scans = [
        replace(scan, columns=rows.get(label, {}) | scan.columns)
        for scan, label in zip(study.scans, labels, strict=True)
    ]
    unlisted = [scan.subject for scan, label in zip(scans, labels, strict=True) if not label]
    if unlisted:
        notices.append(
            f"{table}: it has no row for {listed(dict.fromkeys(unlisted))}. "
            f"Its participants are: {listed(rows, 3) or 'none'}."
        )
    return replace(study, scans=scans, notices=study.notices + notices)


def with_sessions(study: Study, root: Path) -> Study:
    """From each `sub-*_sessions.tsv` of a BIDS data set. Its age replaces the participant's."""
    sessions: dict[tuple[str, str], dict[str, str]] = {}
    notices = []
    for table in sorted(root.glob("sub-*/sub-*_sessions.tsv")):
        try:
            rows, said = _read_by_label(table, "session_id", "ses-")
        except InputError as error:
            rows, said = {}, [f"{error} It is not used."]
        person = table.parent.name.removeprefix("sub-")
        sessions |= {(person, session): row for session, row in rows.items()}
        notices += said
    scans = [
        replace(scan, columns=scan.columns | sessions.get((scan.subject, scan.session), {}))
        for scan in study.scans
    ]
    return replace(study, scans=scans, notices=study.notices + notices)


def with_scan_times(study: Study, root: Path) -> Study:
    """Each scan's `acq_time` from BIDS's `*_scans.tsv`. It replaces that of its session."""
    times, notices = {}, []
    for table in sorted([*root.glob("sub-*/*_scans.tsv"), *root.glob("sub-*/ses-*/*_scans.tsv")]):
        try:
            rows = read_table(table, ["filename"], ["acq_time"])
        except InputError as error:
            rows = []
            notices.append(f"{error} It is not used.")
        for row in rows:
            if not is_missing(row.get("acq_time", "")):
                # The table may have been written before the image was compressed.
                image = cell_path(row["filename"], table.parent)
                times[image.parent, formats.stem(image)] = {"acq_time": row["acq_time"]}
    scans = [
        replace(
            scan,
            columns=scan.columns | times.get((scan.image.parent, formats.stem(scan.image)), {}),
        )
        for scan in study.scans
    ]
    return replace(study, scans=scans, notices=study.notices + notices)


def _read_by_label(table: Path, key: str, prefix: str) -> tuple[dict[str, Columns], list[str]]:
    rows: dict[str, TableRow] = {}
    for row in read_table(table, [key]):
        label = row.pop(key).removeprefix(prefix)
        if names_no_record(label):
            continue
        if rows.setdefault(label, row) != row:
            raise InputError(
                f"{table}: {label} has two different rows, on lines {rows[label].line} and "
                f"{row.line}. Remove one."
            )
    notices = use_decimal_points(list(rows.values()))
    return dict(rows), [f"{table}: {notice}" for notice in notices]


def _match_people(scans: list[Scan], rows: Mapping[str, Columns], root: Path) -> list[str]:
    """Each scan's label in the table, or "". Another spelling counts if it can mean only one."""
    people = {scan.identity.person for scan in scans}
    spellings, claimants = defaultdict(set), defaultdict(set)
    for label in rows.keys() - people:
        spellings[_plain(label)].add(label)
    for person in people:
        claimants[_plain(person)].add(person)

    def label_of(scan: Scan) -> str:
        for name in _names_of(scan, root):
            if name in rows:
                return name
            if len(spellings[_plain(name)]) == 1 and len(claimants[_plain(name)]) <= 1:
                return next(iter(spellings[_plain(name)]))
        return ""

    return [label_of(scan) for scan in scans]


def _names_of(scan: Scan, root: Path) -> Iterator[str]:
    """What the table may call a scan's person: `s01/t1.nii` and `s01_t1.nii` may both be s01's."""
    yield scan.subject.removeprefix("sub-")
    yield scan.identity.person
    if scan.identity.variant is None:
        for part in scan.image.relative_to(root).parts:
            for name in (part.removeprefix("sub-"), without_visit(part)):
                ends = [separator.start() for separator in re.finditer(r"[_. ]|$", name)]
                yield from (name[:end] for end in reversed(ends))


def _plain(label: str) -> str:
    """Without what spreadsheets and typing change: case, a prefix, leading zeros and ".0".

    >>> _plain("SUB_007"), _plain("7.0"), _plain("P010")
    ('7', '7', 'p10')
    """
    label = re.sub(r"^sub[-_]?(?=\d)|^sub[-_]|\.0$", "", label.lower())
    return re.sub(r"(?<!\d)0+(?=\d)", "", label)

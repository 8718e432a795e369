"""A manifest: a table with a row for each scan."""

from collections.abc import Sequence
from pathlib import Path

from mrseg.contrasts import FURTHER_CONTRASTS
from mrseg.errors import InputError
from mrseg.io import formats
from mrseg.io.tables import TableRow, cell_path, names_no_record, read_table
from mrseg.study.sources.columns import is_missing, use_decimal_points
from mrseg.study.sources.scan import Identity, Scan, Study

_OPTIONAL = ("session", "run", "reference", "mask")


def read_manifest(path: Path, root: Path, companions: Sequence[str] = ()) -> Study:
    """The columns of `companions` hold paths. Other columns pass through."""
    scans, notices = [], []
    lines: dict[Identity, int] = {}
    for row in read_table(path, ("subject", "image", *companions), _OPTIONAL):
        if names_no_record(row["subject"]) and not _names_image(row["image"], root):
            notices.append(f"line {row.line} names no scan, and is skipped.")
            continue
        scan = _scan_of(row, path, root, companions)
        if scan.identity in lines:
            raise InputError(
                f"{path}: {scan} is listed twice, on lines {lines[scan.identity]} and {row.line}. "
                "Remove one row, or tell them apart in a session or run column."
            )
        lines[scan.identity] = row.line
        scans.append(scan)
    if not scans:
        raise InputError(f"{path}: it lists no scan.")
    notices += use_decimal_points([scan.columns for scan in scans])
    return Study(scans, [f"{path}: {notice}" for notice in notices])


def _names_image(cell: str, root: Path) -> bool:
    return bool(cell) and bool(formats.extension(Path(cell)) or cell_path(cell, root).exists())


def _scan_of(row: TableRow, path: Path, root: Path, companions: Sequence[str]) -> Scan:
    columns = dict(row)
    subject, image = columns.pop("subject"), columns.pop("image")
    if not subject or not image:
        raise InputError(
            f"{path}: line {row.line} lacks its subject or image: '{subject}', '{image}'."
        )
    session, run, reference, mask = (columns.pop(name, "") for name in _OPTIONAL)
    files = {role: _optional_path(columns.pop(role), root) for role in companions}
    # Without a mask of their own, a person gets mrseg's. Without a FLAIR, they are not comparable.
    empty = [role for role, file in files.items() if file is None and role in FURTHER_CONTRASTS]
    return Scan(
        subject,
        cell_path(image, root),
        session,
        run,
        reference=_optional_path(reference, root),
        mask=_optional_path(mask, root),
        columns=columns,
        companions={role: file for role, file in files.items() if file},
        lacks={role: f"line {row.line} of {path} has no {role}." for role in empty},
    )


def _optional_path(cell: str, root: Path) -> Path | None:
    return None if is_missing(cell) else cell_path(cell, root)

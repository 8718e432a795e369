"""A manifest: a table with a row for each scan."""

from collections.abc import Sequence
from pathlib import Path

from mrseg.errors import InputError
from mrseg.io.tables import cell_path, read_table
from mrseg.study.scan import Identity, Scan

_OPTIONAL = ("session", "run", "reference", "mask")


def read_manifest(path: Path, root: Path, companions: Sequence[str] = ()) -> list[Scan]:
    """The columns of `companions` hold paths. Other columns pass through."""
    scans: dict[Identity, Scan] = {}
    for row in read_table(path, ("subject", "image", *companions), _OPTIONAL):
        subject, image = row.pop("subject"), row.pop("image")
        if not subject or not image:
            raise InputError(f"{path}: a row lacks its subject or image: '{subject}', '{image}'.")
        session, run, reference, mask = (row.pop(column, "") for column in _OPTIONAL)
        cells = {role: _optional_path(row.pop(role), root) for role in companions}
        empty = [role for role, cell in cells.items() if cell is None]
        scan = Scan(
            subject,
            cell_path(image, root),
            session,
            run,
            reference=_optional_path(reference, root),
            mask=_optional_path(mask, root),
            columns=row,
            companions={role: cell for role, cell in cells.items() if cell},
            lacks=f"its row in {path} has no {empty[0]}." if empty else "",
        )
        if scan.identity in scans:
            raise InputError(
                f"{path}: {scan} is listed twice. Remove one row, or tell them apart in a "
                "session or run column."
            )
        scans[scan.identity] = scan
    if not scans:
        raise InputError(f"{path}: it lists no scan.")
    return list(scans.values())


def _optional_path(cell: str, root: Path) -> Path | None:
    if cell.lower() in ("", "n/a", "na"):
        return None
    return cell_path(cell, root)

"""Write a table that follows from the results, without losing what a user has typed into it."""

import hashlib
from pathlib import Path

from mrseg._runtime.output import write_whole
from mrseg.study.sources.scan import REPORT_FILES
from mrseg.study.table.edits import free_name, read_earlier

Files = dict[Path, bytes | None]


def write_derived(folder: Path, name: str, content: bytes | None) -> list[str]:
    """Without `content`, a table that mrseg wrote earlier is removed. Returns warnings."""
    files, warnings = derived_files(folder, name, content)
    write_whole(files)
    return warnings


def derived_files(folder: Path, name: str, content: bytes | None) -> tuple[Files, list[str]]:
    """What `write_derived` writes, for a caller that replaces several tables at once."""
    table, warnings = folder / name, []
    # The checksum tells a table as it was written from one that a user has changed, or made.
    checksum = folder / REPORT_FILES / f"{table.stem}.sha256"
    if content is None and not checksum.is_file():
        return {}, []
    files: Files = {}
    written = checksum.read_bytes() if checksum.is_file() else b""
    if table.is_file() and _digest(earlier := read_earlier(table)) != written:
        files[copy := free_name(folder, f"{table.stem}-edited-*.csv")] = earlier
        warnings.append(f"{name} was edited. {copy} keeps the file as it was.")
    return files | {table: content, checksum: content and _digest(content)}, warnings


def _digest(content: bytes) -> bytes:
    return hashlib.sha256(content).hexdigest().encode()

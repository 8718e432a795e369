"""Replace the files of an earlier analysis, without losing anything that a user made or edited."""

import base64
import hashlib
import json
import re
from collections.abc import Iterable, Iterator, Mapping
from html import unescape
from pathlib import Path

from mrseg._runtime.output import to_json, write_whole
from mrseg.errors import listed
from mrseg.report.stats.page import PAGE, stem_of
from mrseg.study.table.edits import free_name, read_earlier

RECORD = "mrseg-checksums.json"
"""The SHA-256 of each file as it was written."""


def replace_analysis(
    folder: Path,
    files: Mapping[str, bytes],
    inputs: Iterable[Path] = (),
    figures: tuple[str, ...] = (),
) -> list[str]:
    """Write the `files`, and remove the figures of an earlier run. Returns warnings.

    A file that differs from what mrseg wrote is never removed. If it is in the way of a new file,
    it is kept under another name.

    Parameters
    ----------
    folder : Path
    files : mapping of str to bytes
        By their names.
    inputs : iterable of Path
        Files that must not be replaced.
    figures : tuple of str
        How the names of this command's figures start. Another command may share the folder.
    """
    written, warnings, others = _written_earlier(folder), [], []
    changes: dict[Path, bytes | None] = {}
    for path in filter(Path.is_file, sorted(folder.glob("*"))):
        if path.name in files:
            content = read_earlier(path)
            if content != files[path.name] and _digest(content) != written.get(path.name):
                changes[copy := free_name(folder, f"{path.stem}-edited-*{path.suffix}")] = content
                warnings.append(f"{path} may have your changes, so it is kept as {copy.name}.")
        elif path.name.startswith(figures) and path.suffix in (".png", ".svg"):
            if path.name in written and _digest(read_earlier(path)) == written[path.name]:
                changes[path] = None
            elif "-edited-" not in path.name:
                others.append(path.name)
    if others:
        warnings.append(
            f"these figures in {folder} are not from this analysis: {listed(others)}. They are "
            "kept, because they may be your own, or have your changes."
        )
    digests = {name: digest for name, digest in written.items() if not name.startswith(figures)}
    digests |= {name: _digest(content) for name, content in files.items()}
    changes[folder / RECORD] = to_json({"format_version": 1, "sha256": digests}).encode()
    write_whole(changes | {folder / name: content for name, content in files.items()}, inputs)
    return warnings


def _written_earlier(folder: Path) -> dict[str, str]:
    """The checksums, by the files' names."""
    try:
        return dict(json.loads((folder / RECORD).read_bytes())["sha256"])
    except (OSError, ValueError, LookupError, TypeError):
        return dict(_written_before_0_4(folder))


def _written_before_0_4(folder: Path) -> Iterator[tuple[str, str]]:
    """Those releases kept no checksums, but their page holds a copy of each figure."""
    page = read_earlier(folder / PAGE) if (folder / PAGE).is_file() else b""
    if b"<title>mrseg statistics: " not in page:
        return
    pattern = r'<img src="data:image/png;base64,((?:[\w+/=]{4})*)" alt="([^"]*)">'
    for picture, title in re.findall(pattern, page.decode(errors="replace"), re.ASCII):
        if by := re.fullmatch("By (.*), adjusted for the rest", unescape(title)):
            stem = stem_of("adjusted", by[1].replace(" and ", "-by-"))
        elif on := re.fullmatch(r"The effect of (.*) on the cortex's (\w+)", unescape(title)):
            stem = stem_of(f"brain_{on[2]}", on[1])
        else:
            stem = "forest"
        yield f"{stem}.png", _digest(base64.b64decode(picture))


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()

"""Write a result into a folder in such a way that no edit there is lost."""

import hashlib
from collections.abc import Collection, Mapping
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mrseg.errors import InputError
from mrseg.io import nifti
from mrseg.pipeline.corrections import colour_tables
from mrseg.pipeline.corrections.finding import Corrections, find_corrections
from mrseg.pipeline.corrections.maps import MAPS, read_labels
from mrseg.pipeline.corrections.record import MapRecord, decode, record_path, scan_fingerprint
from mrseg.pipeline.names import output_name
from mrseg.volume import Volume

KEPT = "corrections"
"""The folder that gets a copy of each edited file. Nothing in it is ever changed."""
_LABEL_IMAGES = ("dseg.nii.gz", "mask.nii.gz")


class Safeguards(NamedTuple):
    first: dict[Path, bytes | None]
    """What is written, or with None removed, before the result's own files."""
    spared: set[str]
    """The ends of those of the result's files that must not be written."""
    warnings: list[str]


def safeguards(
    folder: Path, stem: str, scan: Volume, provenance: Mapping[str, Any], files: Mapping[str, bytes]
) -> Safeguards:
    """What keeps the folder's edits safe while a result is written there.

    The folder is read again, since a map may have been saved while the scan was segmented.

    Parameters
    ----------
    folder, stem : Path, str
        Where the result goes.
    scan : Volume
        The scan that was segmented.
    provenance : mapping
        The result's. It says which corrections the result was made with.
    files : mapping of str to bytes
        The result's files, by the ends of their names.
    """
    sha256 = provenance["inputs"]["image"]["sha256"]
    found = find_corrections(folder, stem, scan, sha256)
    guards = Safeguards({}, set(), [])
    _keep_other_label_images(guards, folder, stem, files)
    if not (found.files or found.record.corrections or found.set_aside or _maps_among(files)):
        return guards

    record = MapRecord(sha256, scan_fingerprint(scan))
    record.maps = {name: each for name, each in found.record.maps.items() if name in found.files}
    record.maps |= {name: nifti.encode(labels) for name, labels in found.edited.items()}
    record.corrections = {name: nifti.encode(labels) for name, labels in found.in_use.items()}
    record.uncorrected = {name: found.record.uncorrected[name] for name in found.in_use}
    current, used = found.checksums(), provenance.get("corrections", {})
    for name, editable in MAPS.items():
        path, content = editable.path(folder, stem), found.files.get(name)
        if current.get(name) != used.get(name):
            guards.spared.add(editable.end)
            guards.warnings.append(
                f"{path}: it was edited, and this result does not use that edit. The file is left "
                "as it is, for the next `mrseg batch` or `mrseg segment` that can use it."
            )
        elif editable.end in files:
            record.maps[name] = files[editable.end]
        if content is None:
            continue
        is_foreign = not nifti.is_own_encoding(content)
        if (
            name in found.edited
            or name in found.set_aside
            or (is_foreign and editable.end in files)
        ):
            _keep(guards, path, content)
        if name in found.set_aside and editable.end not in files:
            guards.first[path] = None
        elif is_foreign:
            record.seen[name] = hashlib.sha256(content).hexdigest()
            if editable.end in files and _holds(path, name, files[editable.end], scan):
                guards.spared.add(editable.end)

    guards.warnings.extend(_on_set_aside(found, folder))
    guards.first[record_path(folder, stem)] = record.encode()
    for name in _maps_among(files):
        for extension, table in colour_tables.colour_tables(MAPS[name].legend).items():
            if not (path := folder / colour_tables.FOLDER / f"{name}{extension}").exists():
                guards.first[path] = table
    return guards


def _maps_among(ends: Collection[str]) -> list[str]:
    return [name for name, editable in MAPS.items() if editable.end in ends]


def _holds(path: Path, name: str, content: bytes, scan: Volume) -> bool:
    """Whether a file already has the labels that would be written to it."""
    try:
        return np.array_equal(read_labels(path, name, scan).data, decode(content, scan).data)
    except InputError:  # it is another scan's
        return False


def _keep(guards: Safeguards, path: Path, content: bytes) -> Path:
    """Add a numbered copy of the file, unless there is one with this content."""
    name = path.name.removesuffix(".nii.gz")
    copies = (path.parent / KEPT / f"{name}.edit-{number}.nii.gz" for number in count(1))
    copy = next(each for each in copies if not each.exists() or each.read_bytes() == content)
    if not copy.exists():
        guards.first[copy] = content
    return copy


def _keep_other_label_images(
    guards: Safeguards, folder: Path, stem: str, files: Mapping[str, bytes]
) -> None:
    """An edit of the tissues or the parcels cannot be used, but must not be lost."""
    for end in files.keys() - {editable.end for editable in MAPS.values()}:
        path = folder / output_name(stem, end)
        if end.endswith(_LABEL_IMAGES) and path.is_file() and not nifti.has_own_encoding(path):
            copy = _keep(guards, path, path.read_bytes())
            guards.warnings.append(
                f"{path}: another program had changed this file. It is now replaced, and {copy} "
                "keeps the changed version. Only the brain mask, the lesions, the masses and "
                "cavities, and the structures can be corrected by hand."
            )


def _on_set_aside(found: Corrections, folder: Path) -> list[str]:
    if not found.set_aside:
        return []
    return [
        f"the scan was replaced, so its corrections ({', '.join(found.set_aside)}) are set aside "
        f"in {folder / KEPT}, and are not used."
    ]

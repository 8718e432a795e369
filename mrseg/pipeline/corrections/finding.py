"""Find the corrections of a result. This changes no file, so a run that fails loses none."""

import hashlib
import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any, cast

import numpy as np

from mrseg.errors import InputError
from mrseg.io import formats, nifti
from mrseg.io.images import load
from mrseg.method import NOT_CORRECTED
from mrseg.pipeline.corrections import old_results
from mrseg.pipeline.corrections.maps import MAPS, labels_checksum, read_labels
from mrseg.pipeline.corrections.record import (
    MapRecord,
    decode,
    read_record,
    record_path,
    scan_fingerprint,
)
from mrseg.pipeline.names import output_name
from mrseg.volume import Volume

WHOLE_MAP = (
    "the structures were edited, but no copy of the unedited map was kept. The whole map therefore "
    "counts as corrected, and its volumes stay close to those of the mrseg release that made it."
)


@dataclass
class Corrections:
    """What a results folder holds for one scan. The dictionaries are by the maps' names."""

    record: MapRecord
    """The folder's record, or a new one if it has none for this scan."""
    in_use: dict[str, Volume] = field(default_factory=dict)
    """As in `MapRecord.corrections`, with any new edit."""
    edited: dict[str, Volume] = field(default_factory=dict)
    """The maps whose labels have changed since the last run."""
    set_aside: list[str] = field(default_factory=list)
    """The maps that were corrected for a scan which this one replaces."""
    files: dict[str, bytes] = field(default_factory=dict)
    """The content of each map's file, as it was read."""
    warnings: list[str] = field(default_factory=list)

    def checksums(self) -> dict[str, str]:
        return {name: labels_checksum(labels) for name, labels in self.in_use.items()}


def find_corrections(
    folder: Path, stem: str, image: Path | Volume, sha256: str | None = None
) -> Corrections:
    """The corrections of the result that `folder` holds under `stem`.

    Parameters
    ----------
    folder : Path
        It need not exist.
    stem : str
        What the names of the result's files start with.
    image : Path or Volume
        The scan. It is opened only if a map has been saved by another program or corrected.
    sha256 : str, optional
        The checksum that the scan has in a sidecar. It is needed if `image` is no path.

    Raises
    ------
    InputError
        If an edited map is damaged, lies on another grid, or has an unknown label.
    """
    paths = {name: editable.path(folder, stem) for name, editable in MAPS.items()}
    files = {name: path.read_bytes() for name, path in paths.items() if path.is_file()}
    record, sidecar = read_record(record_path(folder, stem)), _read_sidecar(folder, stem)
    if not record and not (sidecar and files):  # any files here are not of a result of mrseg's
        return Corrections(MapRecord(""), files=files)

    scan = cache(lambda: load(image))
    tissue_map = folder / output_name(stem, "dseg.nii.gz")
    earlier = _Earlier(
        record or MapRecord(_image_sha256(sidecar)), sidecar, bool(record), tissue_map
    )
    touched = [name for name, content in files.items() if earlier.is_touched(name, content)]
    found = Corrections(earlier.record, files=files)
    if not earlier.is_of(sha256 or formats.checksum(cast(Path, image)), scan):
        return Corrections(MapRecord(""), set_aside=earlier.corrected(touched), files=files)

    for name, path in paths.items():
        is_taken_back = name not in files and earlier.is_complete
        if name in earlier.record.corrections and not is_taken_back:
            found.in_use[name] = decode(earlier.record.corrections[name], scan())
        if name in touched:
            _add_edit(found, name, _read_edit(path, name, scan()), earlier)
    return found


def has_edits(folder: Path, stem: str) -> bool:
    """Whether a result seems to have corrections, as far as that shows without its scan."""
    try:
        record = read_record(record_path(folder, stem))
        paths = [editable.path(folder, stem) for editable in MAPS.values()]
        saved = [not nifti.has_own_encoding(path) for path in paths if path.is_file()]
    except (InputError, OSError):
        return False
    return any(saved) or bool(record and record.corrections)


@dataclass(frozen=True)
class _Earlier:
    """What the last run left."""

    record: MapRecord
    sidecar: Mapping[str, Any]
    has_record: bool
    tissue_map: Path

    @property
    def is_complete(self) -> bool:
        """If not, a run was killed while it wrote, or the user has cleared the folder."""
        return "edited" in self.sidecar and self.tissue_map.is_file()

    def is_of(self, sha256: str, scan: Callable[[], Volume]) -> bool:
        if sha256 == self.record.scan_sha256:
            return True
        return self.has_record and scan_fingerprint(scan()) == self.record.scan_fingerprint

    def corrected(self, touched: list[str]) -> list[str]:
        return [name for name in MAPS if name in touched or name in self.record.corrections]

    def is_listed_as_edited(self, name: str) -> bool:
        """Whether only the sidecar still says so, since the record has been lost."""
        return not self.has_record and name in self.sidecar.get("edited", ())

    def is_touched(self, name: str, content: bytes) -> bool:
        """Whether the file may hold an edit that the record lacks."""
        written = self.record.maps.get(name)
        if written is not None and written.startswith(content):  # at worst, it was cut short
            return False
        if (written is not None and self.is_complete) or self.is_listed_as_edited(name):
            return True
        if hashlib.sha256(content).hexdigest() == self.record.seen.get(name):
            return False
        return not old_results.is_untouched(name, content, self.sidecar)


def _add_edit(found: Corrections, name: str, labels: Volume, earlier: _Earlier) -> None:
    written = found.record.maps.get(name)
    before = decode(written, labels) if written else None
    if before:
        is_unchanged = np.array_equal(labels.data, before.data)
    else:
        is_unchanged = not earlier.is_listed_as_edited(name) and old_results.was_saved_unchanged(
            name, labels, earlier.sidecar, earlier.tissue_map
        )
    if is_unchanged:
        return
    found.edited[name] = labels
    if name not in found.in_use:
        found.record.uncorrected[name] = labels_checksum(before) if before else ""
    if labels_checksum(labels) == found.record.uncorrected.get(name):  # the edit has been undone
        del found.in_use[name]
    elif name != "structures":
        found.in_use[name] = labels
    elif before:
        so_far = found.in_use[name].data if name in found.in_use else np.uint8(NOT_CORRECTED)
        changed = np.where(labels.data != before.data, labels.data, so_far)
        found.in_use[name] = labels.with_data(changed)
    else:
        found.in_use[name] = old_results.whole_map_as_correction(
            labels, found.in_use, earlier.tissue_map
        )
        found.warnings.append(WHOLE_MAP)


def _read_edit(path: Path, name: str, scan: Volume) -> Volume:
    try:
        return read_labels(path, name, scan)
    except InputError as error:
        raise InputError(
            f"{error} No file was changed. Repair this file, or delete it to go back to mrseg's "
            "own result."
        ) from error


def _read_sidecar(folder: Path, stem: str) -> dict[str, Any]:
    """Empty if there is none of mrseg's."""
    try:
        sidecar = json.loads((folder / output_name(stem, "dseg.json")).read_bytes())
        return sidecar if _image_sha256(sidecar) else {}
    except (OSError, ValueError, LookupError, TypeError):
        return {}


def _image_sha256(sidecar: Mapping[str, Any]) -> str:
    return sidecar["inputs"]["image"]["sha256"]

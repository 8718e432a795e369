"""`<stem>_maps.zip`: a result's editable maps as the last run left them, and its corrections.

An edit is whatever differs from this record. It is one file, so that it is replaced in one step.
"""

import gzip
import hashlib
import io
import json
from dataclasses import dataclass, field
from pathlib import Path
from zipfile import BadZipFile, ZipFile, ZipInfo

import nibabel as nib
import numpy as np

from mrseg._runtime.output import to_json
from mrseg.errors import InputError
from mrseg.io.images import load_onto
from mrseg.pipeline.names import output_name
from mrseg.volume import Volume

FORMAT_VERSION = 1
_FIELDS, _SECTIONS = "record.json", ("maps", "corrections")


@dataclass
class MapRecord:
    """Its dictionaries are by the maps' names, and hold images as `.nii.gz` files."""

    scan_sha256: str
    scan_fingerprint: str = ""
    maps: dict[str, bytes] = field(default_factory=dict)
    corrections: dict[str, bytes] = field(default_factory=dict)
    """Each the whole corrected map or, of the structures, only the voxels that were changed."""
    uncorrected: dict[str, str] = field(default_factory=dict)
    """The `labels_checksum` of each corrected map before its first edit."""
    seen: dict[str, str] = field(default_factory=dict)
    """The SHA-256 of each file that another program wrote, as the last run found it."""

    def encode(self) -> bytes:
        fields = {name: value for name, value in vars(self).items() if name not in _SECTIONS}
        content = io.BytesIO()
        with ZipFile(content, "w") as archive:
            # A `ZipInfo` has a fixed date, so that the same result gives the same bytes.
            archive.writestr(ZipInfo(_FIELDS), to_json({"format_version": FORMAT_VERSION} | fields))
            for section in _SECTIONS:
                for name, image in getattr(self, section).items():
                    archive.writestr(ZipInfo(f"{section}/{name}.nii.gz"), image)
        return content.getvalue()


def record_path(folder: Path, stem: str) -> Path:
    return folder / output_name(stem, "maps.zip")


def read_record(path: Path) -> MapRecord | None:
    if not path.exists():
        return None
    try:
        with ZipFile(path) as archive:
            fields = json.loads(archive.read(_FIELDS))
            if fields.pop("format_version") <= FORMAT_VERSION:
                record = MapRecord(**fields)
                for member in set(archive.namelist()) - {_FIELDS}:
                    section, name = member.removesuffix(".nii.gz").split("/")
                    vars(record)[section][name] = archive.read(member)
                return record
    except (BadZipFile, ValueError, LookupError, TypeError) as error:
        raise InputError(f"{path}: it is damaged. Delete it, and run again.") from error
    raise InputError(
        f"{path}: it was written by a later version of mrseg. Upgrade mrseg to use this folder."
    )


def decode(content: bytes, scan: Volume) -> Volume:
    """One of a record's images, on the grid of its scan."""
    return scan.with_data(
        load_onto(nib.Nifti1Image.from_bytes(gzip.decompress(content)), scan).data
    )


def scan_fingerprint(scan: Volume) -> str:
    """It stays the same if the scan is saved in another format. A sample of voxels is enough."""
    upright = scan.upright()
    sample = upright.data[::3, ::3, ::3].astype(np.float32)
    return hashlib.sha256(sample.tobytes() + upright.describe_grid().encode()).hexdigest()

"""The contrast that a file's header, or the JSON file beside it, names."""

import gzip
import json
import re
import zlib
from pathlib import Path

from mrseg.io import formats
from mrseg.io.contrast_names import contrast_in_name

_NIFTI_DESCRIPTION_BYTES = slice(148, 228)


def contrast_in_header(path: Path) -> str | None:
    """By the DICOM headers, the JSON file that dcm2niix writes, or NIfTI's description."""
    if formats.reader_of(path) == "dicom":
        from mrseg.io.dicom.contrast import described_contrast

        return described_contrast(path)
    return contrast_in_name(_series_description(path) or _nifti_description(path))


def _series_description(path: Path) -> str:
    sidecar = formats.companion(path, ".json")
    try:
        fields = json.loads(sidecar.read_bytes()) if sidecar else {}
        description = str(fields.get("SeriesDescription") or "")
    except (OSError, ValueError, AttributeError):
        return ""
    # On a scanner, a "T1 FLAIR" is a T1.
    return "t1" if re.search(r"(?<![a-z])t1(?!\d)", description.lower()) else description


def _nifti_description(path: Path) -> str:
    if not formats.extension(path).startswith(".nii"):
        return ""
    try:
        with gzip.open(path) if path.suffix.lower() == ".gz" else path.open("rb") as file:
            header = file.read(_NIFTI_DESCRIPTION_BYTES.stop)
    except (OSError, EOFError, zlib.error):  # it is reported when the scan is loaded
        return ""
    return header[_NIFTI_DESCRIPTION_BYTES].split(b"\0")[0].decode(errors="replace")

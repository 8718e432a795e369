"""The contrast that a file's header, the JSON file beside it, or its name claims."""

import gzip
import json
import re
import zlib
from pathlib import Path
from typing import NamedTuple

from mrseg.contrasts import T1, T1_WITH_GADOLINIUM
from mrseg.io import formats
from mrseg.io.contrast_names import contrast_in_name, mentions_gadolinium, other_kind_in

_NIFTI_DESCRIPTION_BYTES = slice(148, 228)


class Claim(NamedTuple):
    """What a file says about its image."""

    source: str
    """Either "header" or "name"."""
    contrast: str | None = None
    other_kind: str | None = None
    """Such as "a diffusion image". A claim has either this or a `contrast`."""


def claims_of(path: Path | None) -> list[Claim]:
    """What the header and the name say, as far as they say anything.

    Parameters
    ----------
    path : Path or None
        An image file, or a folder or a zip of DICOM files. An image in memory has none.
    """
    if path is None:
        return []
    if formats.reader_of(path) == "dicom":
        from mrseg.io.dicom.contrast import describing_words

        header = describing_words(path)
    else:
        header = f"{_nifti_description(path)} {_json_field(path, 'SeriesDescription')}"
        has_b_values = formats.companion(path, ".bval")
        header += f" {'diffusion' if has_b_values else _json_field(path, 'Modality')}"
    name = formats.stem(path)
    claims = (
        _claim("header", contrast_in_header(path), header),
        _claim("name", "t1" if f"{name}_T1w" in path.name else contrast_in_name(name), name),
    )
    return [claim for claim in claims if claim]


def _claim(source: str, contrast: str | None, text: str) -> Claim | None:
    if contrast in (T1.name, None) and mentions_gadolinium(text):
        return Claim(source, T1_WITH_GADOLINIUM)
    if contrast not in ("other", None):
        return Claim(source, contrast)
    kind = other_kind_in(text) or (contrast and "an image of another kind")
    return Claim(source, other_kind=kind) if kind else None


def contrast_in_header(path: Path) -> str | None:
    """By the DICOM headers, the JSON file that dcm2niix writes, or NIfTI's description."""
    if formats.reader_of(path) == "dicom":
        from mrseg.io.dicom.contrast import described_contrast

        return described_contrast(path)
    return contrast_in_name(_series_description(path) or _nifti_description(path))


def _json_field(path: Path, name: str) -> str:
    sidecar = formats.companion(path, ".json")
    try:
        return str(json.loads(sidecar.read_bytes()).get(name) or "") if sidecar else ""
    except (OSError, ValueError, AttributeError):
        return ""


def _series_description(path: Path) -> str:
    description = _json_field(path, "SeriesDescription")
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

"""NRRD and MetaImage, and ITK's geometry in ours."""

import math
from pathlib import Path

import numpy as np
import SimpleITK as sitk

from mrseg.errors import about
from mrseg.io import checks, formats
from mrseg.volume import Volume

LPS_TO_RAS = np.diag([-1.0, -1.0, 1.0, 1.0])
GZIP_RATIO = 1032  # the most that deflate can shrink anything


def read(path: Path) -> Volume:
    header, stored = formats.text_header(path), formats.detached_data(path)
    if stored:
        with about(f"its voxels' file {stored.name}"):
            checks.check_file(stored)
    if sizes := header.get("sizes") or header.get("dimsize"):
        checks.check_size([int(size) for size in sizes.split()])
    reader = open_header(path)
    shape = checks.spatial_shape(shape_of(reader))
    _check_holds(header, stored or path, math.prod(shape) * _voxel_bytes(reader))

    data = sitk.GetArrayFromImage(reader.Execute()).T.reshape(shape)
    oriented = header.keys() & {"space", "transformmatrix", "orientation", "rotation"}
    warnings = () if oriented else (f"it gives no orientation, {checks.SIDES_ASSUMED}",)
    return Volume(data, affine_of(reader), warnings=warnings)


def open_header(path: Path, kind: str = "") -> sitk.ImageFileReader:
    sitk.ProcessObject.SetGlobalWarningDisplay(False)
    reader = sitk.ImageFileReader()
    if not kind:
        kind = "NrrdImageIO" if formats.extension(path).startswith(".n") else "MetaImageIO"
    reader.SetImageIO(kind)
    reader.SetFileName(str(path))
    reader.ReadImageInformation()
    return reader


def shape_of(reader: sitk.ImageFileReader) -> tuple[int, ...]:
    """With the channels, if there are several, along a fourth axis."""
    size, channels = reader.GetSize(), reader.GetNumberOfComponents()
    if channels == 1:
        return size
    missing_axes = (1,) * (3 - len(size))
    return (*size, *missing_axes, channels)


def affine_of(reader: sitk.ImageFileReader) -> np.ndarray:
    size = reader.GetDimension()
    spatial, affine = min(size, 3), np.eye(4)
    axes = np.reshape(reader.GetDirection(), (size, size)) * reader.GetSpacing()
    affine[:spatial, :spatial] = axes[:spatial, :spatial]
    affine[:spatial, 3] = reader.GetOrigin()[:spatial]
    return LPS_TO_RAS @ affine


def _voxel_bytes(reader: sitk.ImageFileReader) -> int:
    voxel = sitk.GetArrayFromImage(sitk.Image(1, 1, reader.GetPixelID()))
    checks.check_type(voxel.dtype)
    return voxel.itemsize


def _check_holds(header: dict[str, str], stored: Path, needed: int) -> None:
    """Refuse a truncated file, for which ITK would allocate memory and return arbitrary values."""
    listed = header.get("datafile") or header.get("elementdatafile") or ""
    if listed.upper().startswith("LIST") or "%" in listed:
        return
    held = stored.stat().st_size
    if listed.upper() in ("", "LOCAL"):
        with stored.open("rb") as file:
            start = file.read(formats.TEXT_HEADER_BYTES).replace(b"\r", b"")
        held -= max(start.find(b"LOCAL\n" if listed else b"\n\n"), 0)
    encoding = header.get("encoding", "raw").lower()
    if header.get("compresseddata", "").lower() == "true" or encoding.startswith("gz"):
        needed = max(needed // GZIP_RATIO, int(header.get("compresseddatasize", 0)))
    elif encoding != "raw" or header.get("binarydata", "").lower() == "false":
        return
    if held < needed:
        raise checks.truncated(needed, held)

"""NRRD and MetaImage, and ITK's geometry in ours."""

import math
import re
from pathlib import Path

import numpy as np
import SimpleITK as sitk

from mrseg.errors import InputError, about
from mrseg.io import checks, formats
from mrseg.volume import Volume

LPS_TO_RAS = np.diag([-1.0, -1.0, 1.0, 1.0])
GZIP_RATIO = 1032  # the most that deflate can shrink anything
_MM_PER_UNIT = {
    **dict.fromkeys(("", "?", "???", "mm", "millimeter", "millimetre"), 1.0),
    **dict.fromkeys(("m", "meter", "metre"), 1000.0),
    **dict.fromkeys(("cm", "centimeter", "centimetre"), 10.0),
    **dict.fromkeys(("um", "\u00b5m", "\u03bcm", "micron", "micrometer", "micrometre"), 1e-3),
    **dict.fromkeys(("nm", "nanometer", "nanometre"), 1e-6),
}
# NRRD's other spaces, such as scanner-xyz, do not say where the patient's left is.
_ANATOMICAL_SPACES = {
    *("ras", "right-anterior-superior"),
    *("las", "left-anterior-superior"),
    *("lps", "left-posterior-superior"),
}
_METAIMAGE_ORIENTATION_FIELDS = {"transformmatrix", "orientation", "rotation"}
_SIZE_FIELDS = {"spacedirections", "spacings", "elementspacing", "elementsize"}


def read(path: Path) -> Volume:
    header, stored = formats.text_header(path), formats.detached_data(path)
    if stored:
        with about(f"its data file {stored.name}"):
            checks.check_file(stored)
    if sizes := header.get("sizes") or header.get("dimsize"):
        checks.check_size([int(size) for size in sizes.split()])
    reader = _open_header(path)
    shape = checks.spatial_shape(_shape_of(reader))
    voxel_bytes = _voxel_bytes(reader)
    checks.check_bytes(shape, voxel_bytes)
    _check_holds(header, stored or path, math.prod(shape) * voxel_bytes)

    data = sitk.GetArrayFromImage(reader.Execute()).T.reshape(shape)
    affine = affine_of(reader)
    if units := header.get("spaceunits") or header.get("distanceunits"):
        affine[:3] *= _mm_per_unit(units)[:, None]
    elif units := header.get("units"):
        affine[:3, :3] *= _mm_per_unit(units)
    return Volume(data, affine, warnings=_assumptions(header))


def _mm_per_unit(field: str) -> np.ndarray:
    """For each of three axes. NRRD quotes a unit for each axis, and MetaImage has one for all."""
    factors = []
    for unit in re.findall(r'"(.*?)"', field)[:3] or [field] * 3:
        factor = _MM_PER_UNIT.get(unit.lower()) or _MM_PER_UNIT.get(unit.lower().removesuffix("s"))
        if factor is None or unit.lower() in ("s", "ms"):
            raise InputError(
                f"its unit, '{unit}', is not a length that mrseg knows. Convert to mm."
            )
        factors.append(factor)
    return np.pad(factors, (0, 3 - len(factors)), constant_values=1)


def _assumptions(header: dict[str, str]) -> tuple[str, ...]:
    warnings, space = [], header.get("space", "").lower()
    if not header.keys() & _SIZE_FIELDS or "nan" in header.get("spacings", "").lower().split()[:3]:
        warnings.append(f"it gives no voxel size, {checks.SIZE_ASSUMED}")
    if space and space not in _ANATOMICAL_SPACES:
        warnings.append(f"its space, {space}, has no anatomical meaning, {checks.SIDES_ASSUMED}")
    elif not space and not header.keys() & _METAIMAGE_ORIENTATION_FIELDS:
        warnings.append(f"it gives no orientation, {checks.SIDES_ASSUMED}")
    return tuple(warnings)


def _open_header(path: Path) -> sitk.ImageFileReader:
    sitk.ProcessObject.SetGlobalWarningDisplay(False)
    reader = sitk.ImageFileReader()
    reader.SetImageIO("NrrdImageIO" if formats.extension(path).startswith(".n") else "MetaImageIO")
    reader.SetFileName(str(path))
    reader.ReadImageInformation()
    return reader


def _shape_of(reader: sitk.ImageFileReader) -> tuple[int, ...]:
    """With the channels, if there are several, along a fourth axis."""
    size, channels = reader.GetSize(), reader.GetNumberOfComponents()
    if channels == 1:
        return size
    missing_axes = (1,) * (3 - len(size))
    return (*size, *missing_axes, channels)


def affine_of(reader: sitk.ImageFileReader) -> np.ndarray:
    """From voxels to millimetres right, anterior and superior."""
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
    if formats.names_several_files(listed):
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

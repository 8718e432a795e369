"""A DICOM series, from its folder or from any one of its files.

Only the pixels and the geometry are kept, so no patient's field can reach an output.
"""

from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np
import SimpleITK as sitk

from mrseg.errors import InputError
from mrseg.io import checks, formats, itk
from mrseg.volume import Volume

_SERIES_UID, _SERIES_NUMBER, _DESCRIPTION = "0020|000e", "0020|0011", "0008|103e"
_ECHO, _IMAGE_TYPE, _ORIENTATION = "0018|0086", "0008|0008", "0020|0037"
STEP_TOLERANCE = 0.1  # the share of the usual step between slices by which one may differ
SAME_POSITION_MM = 1e-3
MOST_FILES_NAMED = 5  # in a warning


class Slice(NamedTuple):
    path: Path
    shape: tuple[int, ...]
    affine: np.ndarray
    tags: dict[str, str]


def read(path: Path) -> Volume:
    series, skipped = defaultdict(list), []
    for file in formats.files_of(path):
        try:
            found = _read_header(file)
        except RuntimeError:
            skipped.append(file.name)
            continue
        directions = tuple(np.round(found.affine[:3, :2].ravel(), 2).tolist())
        series[found.tags[_SERIES_UID], found.tags[_ECHO], found.shape, directions].append(found)
    choices = list(series.values())
    if not path.is_dir():
        choices = [slices for slices in choices if any(path.samefile(s.path) for s in slices)]
    if not choices:
        hint = " For a folder of scans, use `mrseg batch`." if path.is_dir() else ""
        raise InputError(f"it holds no DICOM image that can be read.{hint}")
    if len(choices) > 1:
        listing = "".join(f"\n  {_describe(slices)}" for slices in choices)
        raise InputError(
            f"it holds {len(choices)} series. Name a file of the one you want:{listing}"
        )

    slices = choices[0]
    if "MOSAIC" in slices[0].tags[_IMAGE_TYPE]:
        raise InputError("it is a mosaic, as in functional scans. Convert it with dcm2niix.")
    columns, rows, frames, *channels = slices[0].shape
    if frames > 1 and len(slices) > 1:
        raise InputError(
            f"it is a time series of {len(slices)} volumes. Put one in its own folder."
        )
    shape = checks.spatial_shape((columns, rows, frames * len(slices), *channels))
    slices, affine = _in_space(slices)
    data = np.concatenate([_pixels(found.path) for found in slices]).T.reshape(shape)

    warnings = []
    if skipped:
        named = skipped[:MOST_FILES_NAMED]
        warnings.append(f"DICOM files without a readable image are left out: {named}.")
    if frames == 1 and not slices[0].tags[_ORIENTATION]:
        warnings.append(f"it gives no orientation, {checks.SIDES_ASSUMED}")
    return Volume(data, affine, warnings=tuple(warnings))


def _read_header(path: Path) -> Slice:
    reader = itk.open_header(path, "GDCMImageIO")
    keys = _SERIES_UID, _SERIES_NUMBER, _DESCRIPTION, _ECHO, _IMAGE_TYPE, _ORIENTATION
    tags = {
        key: reader.GetMetaData(key).strip() if reader.HasMetaDataKey(key) else "" for key in keys
    }
    return Slice(path, itk.shape_of(reader), itk.affine_of(reader), tags)


def _in_space(slices: list[Slice]) -> tuple[list[Slice], np.ndarray]:
    """Sort slices by position, since their names, numbers and stated thickness may be wrong."""
    normal = np.cross(*slices[0].affine[:3, :2].T)
    normal /= np.linalg.norm(normal)
    slices = sorted(slices, key=lambda found: found.affine[:3, 3] @ normal)
    affine = slices[0].affine.copy()
    if len(slices) == 1:
        return slices, affine
    corners = np.array([found.affine[:3, 3] for found in slices])
    steps = np.diff(corners @ normal)
    if steps.min() < SAME_POSITION_MM:
        duplicates = " and ".join(found.path.name for found in slices[steps.argmin() :][:2])
        raise InputError(f"{duplicates} lie at one position: it is a time series, or holds copies.")
    usual = np.percentile(steps, 50, method="lower")
    worst = np.abs(steps - usual).argmax()
    if abs(steps[worst] - usual) > STEP_TOLERANCE * usual:
        raise InputError(
            f"there is a gap of {steps[worst]:.3g} mm between {slices[worst].path.name} and "
            f"{slices[worst + 1].path.name}, where slices lie {usual:.3g} mm apart. A slice is "
            "missing, or they are unevenly spaced. Export the series again."
        )
    # With a tilted gantry, the step from slice to slice is not along their normal.
    affine[:3, 2] = (corners[-1] - corners[0]) / len(steps)
    return slices, affine


def _pixels(path: Path) -> np.ndarray:
    """ITK applies each file's own rescale slope and intercept."""
    try:
        pixels = sitk.GetArrayFromImage(sitk.ReadImage(str(path), imageIO="GDCMImageIO"))
    except RuntimeError as error:
        raise InputError(f"the pixels of {path.name} are damaged or truncated.") from error
    return pixels.astype(np.float32) if pixels.dtype.kind == "f" else pixels


def _describe(slices: list[Slice]) -> str:
    first = slices[0]
    description = first.tags[_DESCRIPTION].encode(errors="replace").decode()
    size = f"{len(slices)} files of {first.shape[0]}×{first.shape[1]}"
    return f"series {first.tags[_SERIES_NUMBER]} {description}, {size}: {first.path}"

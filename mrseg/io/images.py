"""One `load` for every format and for images in memory."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TypeAlias

import numpy as np
from nibabel.spatialimages import SpatialImage

from mrseg.errors import InputError, about
from mrseg.io import checks, formats, nifti
from mrseg.io.overflow import without_overflow
from mrseg.volume import Volume

ImageSource: TypeAlias = str | os.PathLike[str] | Volume | np.ndarray | SpatialImage

_LONGEST_CAUSE = 200  # characters of a library's error that our message repeats


def load(source: ImageSource, spacing: Sequence[float] | None = None) -> Volume:
    """Open an image and check it.

    Parameters
    ----------
    source : path, nibabel image, ndarray or Volume
        A 2-D or 3-D image. A path names a NIfTI, Analyze, MGZ, MINC, NRRD, MetaImage, raw IBSR,
        PNG, TIFF or JPEG file, or a DICOM series by its folder or any one of its files. An
        array's axes are taken to run right, anterior and superior.
    spacing : sequence of float, optional
        The voxel size along each axis, in mm. An array needs it, and nothing else may have it.

    Returns
    -------
    Volume
        The voxels, in the source's own order of axes, and their geometry. Its `warnings` say
        what had to be assumed.

    Raises
    ------
    InputError
        If the source is missing or damaged, or is not a single image.

    Examples
    --------
    >>> load(np.zeros((4, 5, 6)), spacing=(1, 1, 2)).voxel_ml
    0.002
    """
    if spacing is not None and not isinstance(source, np.ndarray):
        raise InputError(
            "spacing can be given only with an array. Files and nibabel images have their own "
            "voxel sizes."
        )
    if isinstance(source, Volume):
        with about(source.name):
            affine = np.asarray(source.affine, float)
            checks.check_affine(affine)
            data, of_values = without_overflow(_as_voxels(source.data))
        warnings = (*source.warnings, *(f"{source.name}: {warning}" for warning in of_values))
        return replace(source, data=data, affine=affine, warnings=warnings)
    name, path = _name_of(source), None
    with about(name):
        if isinstance(source, str | os.PathLike):
            path = Path(source)
            volume = _read(path)
        elif isinstance(source, np.ndarray):
            volume = _from_array(source, spacing)
        else:
            volume = nifti.from_nibabel(source)
        checks.check_affine(volume.affine)
    data, of_values = without_overflow(_as_voxels(volume.data))
    warnings = tuple(f"{name}: {warning}" for warning in (*volume.warnings, *of_values))
    return replace(volume, data=data, name=name, path=path, warnings=warnings)


def load_onto(source: ImageSource, scan: Volume) -> Volume:
    """Open a mask or reference of `scan`, with its axes. An array is taken to have them already."""
    if not isinstance(source, np.ndarray):
        return load(source).on_grid_of(scan)
    loaded = load(source, (1,) * min(source.ndim, 3))
    data = loaded.data
    if data.shape != scan.data.shape:
        raise InputError(
            f"an array of shape {data.shape} does not fit {scan.name}, of shape {scan.data.shape}."
        )
    return Volume(data, scan.affine, warnings=loaded.warnings)


def _name_of(source: str | os.PathLike[str] | np.ndarray | SpatialImage) -> str:
    if isinstance(source, str | os.PathLike):
        return os.fspath(source)
    if isinstance(source, np.ndarray):
        return "the array"
    if not hasattr(source, "dataobj"):
        raise InputError(f"a {type(source).__name__} is not a path, nibabel image or array.")
    return source.get_filename() or "the image"


def _read(path: Path) -> Volume:
    if not path.is_dir():
        checks.check_file(path)
    try:
        return _read_by_format(path)
    except InputError:
        raise
    except MemoryError as error:
        raise InputError(
            "out of memory while reading it. Crop or resample it, or in a batch try fewer --jobs."
        ) from error
    except Exception as error:  # the libraries raise almost anything for a damaged file
        lines = str(error).strip().splitlines()
        cause = lines[-1][:_LONGEST_CAUSE] if lines else type(error).__name__
        kind = formats.extension(path) or "DICOM"
        raise InputError(
            f"it is damaged, truncated, or not a valid {kind} file ({cause})."
        ) from error


def _read_by_format(path: Path) -> Volume:
    """Each reader is loaded at its first use, since ITK and Pillow are slow to import."""
    match formats.reader_of(path):
        case "nifti":
            return nifti.read(path)
        case "dicom":
            from mrseg.io.dicom import loading

            return loading.read(path)
        case "itk":
            from mrseg.io import itk

            return itk.read(path)
        case "ibsr_raw":
            from mrseg.io import ibsr_raw

            return ibsr_raw.read(path)
        case "pictures":
            from mrseg.io import pictures

            return pictures.read(path)
    known = ", ".join(formats.READERS)
    raise InputError(f"its format is unknown. mrseg reads DICOM folders, and {known}.")


def _as_voxels(array: np.ndarray) -> np.ndarray:
    """Numbers that the stages can compute with, along two or three axes."""
    data = np.asarray(array)
    checks.check_type(data.dtype)
    data = data.reshape(checks.spatial_shape(data.shape))
    native = data.dtype.newbyteorder("=")
    if native == np.bool_:
        return data.astype(np.uint8)
    if native == np.float16:
        return data.astype(np.float32)
    return data.astype(native, copy=False)


def _from_array(array: np.ndarray, spacing: Sequence[float] | None) -> Volume:
    data = _as_voxels(array)
    if spacing is None or np.shape(spacing) != (data.ndim,) or not min(spacing) > 0:
        raise InputError(f"it needs a spacing: {data.ndim} voxel sizes in mm, each above 0.")
    diagonal = np.ones(4)
    diagonal[: data.ndim] = spacing
    return Volume(data, np.diag(diagonal))

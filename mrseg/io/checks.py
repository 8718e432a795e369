"""What is asked of every file and image that comes in, whatever its format."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from mrseg.errors import InputError

MAX_VOXELS = 2**30
_GIB = 2**30
MAX_BYTES = 4 * _GIB  # what that many voxels take as float32
_POINTER_BYTES = 64  # enough to recognise a Git LFS or git-annex pointer
SIDES_ASSUMED = "so left and right are assumed and may be swapped."
SIZE_ASSUMED = "so 1 mm is assumed. Every volume is wrong if the voxels have another size."


def check_file(path: Path) -> None:
    """Refuse what only looks like a file of data."""
    if path.is_symlink() and not path.exists():
        if "annex" in str(path.readlink()):
            raise InputError("it is a git-annex link without its content. Run `datalad get` on it.")
        raise InputError(f"it is a link to {path.readlink()}, which does not exist.")
    if not path.exists():
        raise InputError("no such file. Check the path.")
    if not path.is_file():
        raise InputError("it is not a file.")
    try:
        with path.open("rb") as file:
            start = file.read(_POINTER_BYTES)
    except OSError as error:
        raise InputError(f"it cannot be read: {error.strerror}.") from error
    if not start:
        raise InputError("the file is empty. Copy or download it again.")
    if start.startswith(b"version https://git-lfs"):
        raise InputError("it is a Git LFS pointer, not the data. Run `git lfs pull`.")
    if start.startswith((b"/annex/objects/", b".git/annex/")) or b"../.git/annex/" in start:
        raise InputError("it is a git-annex pointer, not the data. Run `datalad get` on it.")


def check_size(shape: Sequence[int]) -> None:
    """This needs only the header, so it refuses before any memory is taken."""
    if len(shape) < 2 or min(shape) < 1:
        raise InputError(f"its size, {_sizes(shape) or 'one number'}, is not that of an image.")
    if math.prod(map(int, shape)) > MAX_VOXELS:
        raise InputError(
            f"its header gives {_sizes(shape)} voxels, and the limit is {MAX_VOXELS:,}. If the "
            "header is correct, crop or resample the image."
        )


def check_bytes(shape: Sequence[int], voxel_bytes: int) -> None:
    """A compressed file can be a thousand times smaller than its voxels."""
    needed = math.prod(map(int, shape)) * voxel_bytes
    if needed > MAX_BYTES:
        raise InputError(
            f"its {_sizes(shape)} voxels of {voxel_bytes} bytes take {needed / _GIB:.1f} GiB, and "
            f"the limit is {MAX_BYTES // _GIB} GiB. Crop or resample it, or save it as float32."
        )


def spatial_shape(shape: Sequence[int]) -> tuple[int, ...]:
    """The checked shape, less further axes of length 1."""
    check_size(shape)
    if math.prod(shape[3:]) > 1:
        raise InputError(
            f"it is a time series or has several channels ({_sizes(shape)}). Extract one volume."
        )
    return tuple(map(int, shape[:3]))


def check_type(dtype: np.dtype) -> None:
    if dtype.kind == "c":
        raise InputError("it holds complex values. Save their magnitude first.")
    if dtype.kind not in "buif":
        raise InputError(f"its voxels are colours or text ({dtype}), not one number each.")


def check_affine(affine: np.ndarray) -> None:
    if affine.shape != (4, 4):
        raise InputError(f"its affine has the shape {affine.shape}, not (4, 4).")
    if not np.isfinite(affine).all() or np.linalg.matrix_rank(affine[:3, :3]) < 3:
        raise InputError("its geometry is damaged: a voxel size is zero or not a number.")


def truncated(needed: int, held: int) -> InputError:
    return InputError(
        f"it is truncated: its header needs {needed:,} bytes, and it holds {held:,}. "
        "Copy or download it again."
    )


def _sizes(shape: Sequence[int]) -> str:
    return "×".join(map(str, shape))

"""NIfTI, and the other formats that nibabel reads: Analyze, MGZ and MINC."""

import logging
import math
from dataclasses import replace
from pathlib import Path

import nibabel as nib
import numpy as np
from isal import igzip
from nibabel.arrayproxy import ArrayLike, ArrayProxy
from nibabel.openers import ImageOpener
from nibabel.spatialimages import SpatialImage

from mrseg.errors import InputError, about
from mrseg.io import checks, formats, mgh, streams
from mrseg.io.overflow import without_overflow
from mrseg.volume import NIFTI_SPACE_UNIT_BITS, Volume, bounding_box, uncrop, without_shear

_MM_PER_UNIT = {1: 1000.0, 3: 0.001}  # by NIfTI's codes for metres and microns
_NIFTI2_HEADER_BYTES = 540
_NIFTI1_MAGIC_OFFSET, _NIFTI2_MAGIC_OFFSET = 344, 4  # bytes
_OWN_GZIP_HEADER = bytes.fromhex("1f8b 0800 00000000 00 ff")  # no name, time, level or system
_FORM_TOLERANCE = 0.1  # how far apart the qform and sform may put a voxel, as a share of its size


def read(path: Path) -> Volume:
    # nibabel would log the header faults that it mends or raises, beside our one message.
    logger = logging.getLogger("nibabel.global")
    level = logger.level
    logger.setLevel("CRITICAL")
    try:
        return from_nibabel(_open(path))
    finally:
        logger.setLevel(level)


def from_nibabel(image: SpatialImage) -> Volume:
    shape = image.shape
    if isinstance(image, nib.Minc1Image) and len(shape) == 4:
        shape = (*shape[1:], shape[0])  # MINC puts time first.
    shape = checks.spatial_shape(shape)
    checks.check_type(np.dtype(image.get_data_dtype()))
    if nib.is_proxy(image.dataobj):
        checks.check_bytes(shape, getattr(image.dataobj, "dtype", image.get_data_dtype()).itemsize)
    data, of_values = _voxels(image.dataobj)
    affine = np.array(image.header.get_best_affine() if image.affine is None else image.affine)
    header, warnings = None, []
    if isinstance(image.header, nib.Nifti1Header):
        if np.allclose(affine, image.header.get_best_affine(), atol=1e-4):
            header, warnings = image.header, _form_warnings(image.header, shape)
            if not image.header["sform_code"]:
                warnings += _check_pixdim(image, shape)
        unit = int(image.header["xyzt_units"]) & NIFTI_SPACE_UNIT_BITS
        affine[:3] *= _MM_PER_UNIT.get(unit, 1.0)
    elif isinstance(image, nib.AnalyzeImage):
        mat = image.file_map.get("mat")
        if not (mat and mat.filename and Path(mat.filename).exists()):
            warnings.append(f"it is an Analyze image with no .mat file, {checks.SIDES_ASSUMED}")
            warnings += _check_pixdim(image, shape)
    elif isinstance(image, nib.MGHImage):
        warnings = mgh.assumptions(image)
    return Volume(
        data.reshape(shape), affine.astype(float), warnings=(*warnings, *of_values), header=header
    )


def encode(volume: Volume) -> bytes:
    """A `.nii.gz` file. Of the input's header it repeats the geometry, and nothing else."""
    volume = volume.with_data(_in_file_order(volume.data))
    return igzip.compress(volume.to_nibabel().to_bytes(), compresslevel=1, mtime=0)


def is_own_encoding(content: bytes) -> bool:
    """Whether a `.nii.gz` file starts as `encode` has written it in every release.

    ITK, nibabel and the gzip program each write another header, so this shows that an editor has
    not saved the file. An empty file passes too.
    """
    return _OWN_GZIP_HEADER.startswith(content[: len(_OWN_GZIP_HEADER)])


def has_own_encoding(path: Path) -> bool:
    with path.open("rb") as file:
        return is_own_encoding(file.read(len(_OWN_GZIP_HEADER)))


def marked_as_mni(volume: Volume) -> Volume:
    """With NIfTI's code for MNI152 space, by which viewers know that their atlases apply."""
    header = volume.to_nibabel().header
    header["sform_code"] = header["qform_code"] = nib.nifti1.xform_codes.code["mni"]
    return replace(volume, header=header)


def _in_file_order(data: np.ndarray) -> np.ndarray:
    """Reordering is slow, and most of a result is zero, so only the rest is copied."""
    if data.flags.f_contiguous or not np.count_nonzero(data):  # `any` is slow on a flipped view
        return data
    box = bounding_box(data != 0)
    part = data[box].copy()  # strides of a power of two would crowd the processor's cache
    return uncrop(part.T, box[::-1], data.shape[::-1]).T


def _open(path: Path) -> SpatialImage:
    """nibabel guesses a pair's other half from one name; here each may be gzipped or not."""
    extension, gzipped = formats.extension(path), streams.is_gzipped(path)
    if extension.startswith((".nii", ".mg")) and gzipped != extension.endswith("gz"):
        raise InputError(f"it is damaged, or misnamed: it is {'' if gzipped else 'not '}gzipped.")
    if extension in (".mgz", ".mgh"):
        return mgh.open_image(path)
    if not extension.startswith((".hdr", ".img", ".buchar")):
        return nib.load(path)
    header = formats.companion(path, ".hdr", ".hdr.gz")
    stored = formats.companion(path, ".img", ".img.gz")
    if header is None or stored is None:
        missing = ".hdr" if header is None else ".img"
        raise InputError(
            f"it is half of a pair of files. Its {missing} file must be in the same folder."
        )
    with about(stored.name):
        checks.check_file(stored)
    with ImageOpener(str(header)) as file:
        start = file.read(_NIFTI2_HEADER_BYTES)
    if start.startswith(b"ni2", _NIFTI2_MAGIC_OFFSET):
        kind = nib.Nifti2Pair
    elif start.startswith(b"ni1", _NIFTI1_MAGIC_OFFSET):
        kind = nib.Nifti1Pair
    else:
        kind = nib.Spm2AnalyzeImage
    files = {"header": header, "image": stored, "mat": formats.companion(path, ".mat") or ""}
    return kind.from_file_map({role: nib.FileHolder(str(file)) for role, file in files.items()})


def _voxels(stored: ArrayLike) -> tuple[np.ndarray, list[str]]:
    """The scaled values, and warnings about them."""
    name = str(getattr(stored, "file_like", "")).lower()
    plain, gzipped = name.endswith((".nii", ".img", ".mgh")), name.endswith((".gz", ".mgz"))
    if type(stored) is not ArrayProxy or not (plain or gzipped):
        return np.asanyarray(stored), []
    count = math.prod(int(size) for size in stored.shape)
    needed = stored.offset + count * stored.dtype.itemsize
    content = streams.read_start(Path(stored.file_like), needed, gzipped)
    if len(content) < needed:
        raise checks.truncated(needed, len(content))
    data = np.frombuffer(content, stored.dtype, count, stored.offset)
    data = data.reshape(stored.shape, order=stored.order)
    if (stored.slope, stored.inter) == (1, 0):
        return data, []
    # Scaling would hide an overflow. With an intercept, the whole signed range is used on purpose.
    data, warnings = (data, []) if stored.inter else without_overflow(data)
    return data * np.float32(stored.slope) + np.float32(stored.inter), warnings


def _stored_header(image: SpatialImage) -> bytes:
    """As its file has it, or nothing. nibabel has replaced an unknown voxel size by 1 mm."""
    name = (image.file_map.get("header") or image.file_map["image"]).filename
    if not name or not Path(name).is_file():
        return b""
    with ImageOpener(name) as file:
        return file.read(_NIFTI2_HEADER_BYTES)


def _check_pixdim(image: SpatialImage, shape: tuple[int, ...]) -> list[str]:
    """For an image whose geometry rests on pixdim. Only one slice's thickness may be missing."""
    kind, stored = image.header_class, _stored_header(image)
    if not stored or not issubclass(kind, nib.AnalyzeHeader):
        return []
    pixdim = kind(stored[: kind.sizeof_hdr], check=False)["pixdim"][1:4]
    unknown = [size for size, side in zip(shape, pixdim, strict=False) if side == 0]
    if max(unknown, default=1) > 1:
        sides = "×".join(f"{side:g}" for side in pixdim)
        raise InputError(
            f"its voxel size is unknown: its header's pixdim is {sides}. Convert it again from "
            "the scanner's files, or write the true size into the header."
        )
    return [f"its one slice has no thickness, {checks.SIZE_ASSUMED}"] if unknown else []


def _form_warnings(header: nib.Nifti1Header, shape: tuple[int, ...]) -> list[str]:
    if not header["sform_code"] and not header["qform_code"]:
        return [f"it has neither an sform nor a qform, {checks.SIDES_ASSUMED}"]
    if header["sform_code"] and header["qform_code"]:
        try:
            gap = np.abs(without_shear(header.get_sform()) - header.get_qform())[:3]
        except ValueError:
            return ["its qform is damaged. The sform is used."]
        far_corner = np.ones(4)
        far_corner[: len(shape)] = shape
        if (gap @ far_corner).max() > _FORM_TOLERANCE * min(header.get_zooms()[:3]):
            return ["its qform and sform disagree. The sform is used; outputs keep both."]
    return []

"""PNG, TIFF and JPEG, as the grey picture that a viewer shows."""

import io
import logging
from pathlib import Path

import numpy as np
import tifffile
from PIL import Image, ImageOps, ImageSequence, TiffImagePlugin

from mrseg.errors import InputError
from mrseg.io import checks
from mrseg.volume import Volume

# Rows run backwards and columns to the patient's left, as radiologists view an axial slice.
AFFINE = np.array([[0, -1, 0, 0], [-1, 0, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]], float)
_WHITE_IS_ZERO = 0  # TIFF's PhotometricInterpretation
_AXES_OF_A_PAGE = ("height", "width", "sample")
_UNSIGNED, _SIGNED = 1, 2  # TIFF's SampleFormat


def read(path: Path) -> Volume:
    """Rows and columns, and for a TIFF of several pages, the pages."""
    try:
        # Given a path, Pillow maps the file, and then scrambles a TIFF that is stored turned.
        with path.open("rb") as file, Image.open(file) as picture:
            pages = getattr(picture, "n_frames", 1) if picture.format == "TIFF" else 1
            if pages > 1:
                _check_is_one_stack(path)
            checks.spatial_shape((*picture.size, pages))
            frames = zip(range(pages), ImageSequence.Iterator(picture), strict=False)
            planes = [_plane(frame) for _, frame in frames]
    except Image.DecompressionBombError as error:
        limit = 2 * (Image.MAX_IMAGE_PIXELS or 0)
        raise InputError(f"it has more pixels than the limit for a picture, {limit:,}.") from error
    if any(plane.shape != planes[0].shape for plane in planes):
        raise InputError("its pages differ in size, so they are not a volume.")
    return Volume(planes[0] if pages == 1 else np.stack(planes, axis=-1), AFFINE, picture=True)


def palette_indices(path: Path) -> np.ndarray | None:
    """None unless the picture has a palette, and uses a colour of it that is no grey."""
    with path.open("rb") as file, Image.open(file) as picture:
        if picture.mode != "P" or not np.ptp(np.asarray(picture.convert("RGB")), axis=-1).any():
            return None
        return np.asarray(ImageOps.exif_transpose(picture))


def encode(data: np.ndarray) -> bytes:
    file = io.BytesIO()
    Image.fromarray(np.ascontiguousarray(data)).save(file, "PNG")
    return file.getvalue()


def _check_is_one_stack(path: Path) -> None:
    """ImageJ and OME keep channels and times as further pages, which only their notes tell."""
    logging.getLogger("tifffile").setLevel(logging.CRITICAL)
    with tifffile.TiffFile(path) as file:
        sizes = file.series[0].sizes
    stacked = {name: size for name, size in sizes.items() if name not in _AXES_OF_A_PAGE}
    stacked = {name: size for name, size in stacked.items() if size > 1}
    if len(stacked) > 1 or stacked.keys() & {"time", "channel"}:
        axes = ", ".join(f"{name} {size}" for name, size in stacked.items())
        raise InputError(
            f"it is a time series or has several channels ({axes}). Extract one volume."
        )


def _plane(frame: Image.Image) -> np.ndarray:
    data = _grey(ImageOps.exif_transpose(frame))
    if not isinstance(frame, TiffImagePlugin.TiffImageFile):
        return data
    # Pillow keeps the bits of these types, but not their meaning.
    number_format = frame.tag_v2.get(TiffImagePlugin.SAMPLEFORMAT, (_UNSIGNED,))[0]
    bits = frame.tag_v2.get(TiffImagePlugin.BITSPERSAMPLE, (1,))[0]
    if (number_format, bits) == (_SIGNED, 8):
        data = data.view(np.int8)
    elif (number_format, bits) == (_UNSIGNED, 32):
        data = data.view(np.uint32)
    if bits > 8 and frame.tag_v2.get(TiffImagePlugin.PHOTOMETRIC_INTERPRETATION) == _WHITE_IS_ZERO:
        return np.nanmax(data) - data if data.dtype.kind == "f" else ~data
    return data


def _grey(picture: Image.Image) -> np.ndarray:
    if picture.mode.startswith(("I", "F")):
        return np.asarray(picture)
    if picture.has_transparency_data:
        black = Image.new("RGBA", picture.size, "black")
        picture = Image.alpha_composite(black, picture.convert("RGBA"))
    return np.asarray(picture.convert("L"))

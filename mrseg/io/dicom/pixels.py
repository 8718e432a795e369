"""A stack's values: decoded, and rescaled by each frame's own slope and intercept."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from pydicom import Dataset, uid
from pydicom.dataset import FileMetaDataset
from pydicom.pixels import apply_modality_lut, pixel_array

from mrseg.errors import InputError
from mrseg.io.dicom import gdcm
from mrseg.io.dicom.files import File
from mrseg.io.dicom.frames import Frame

_READ_BY_PYDICOM = (*uid.UncompressedTransferSyntaxes, uid.RLELossless)
_READ_BY_GDCM = (
    *uid.JPEGTransferSyntaxes,
    *uid.JPEGLSTransferSyntaxes,
    *uid.JPEG2000TransferSyntaxes,
)
_PIXEL_FIELDS = (
    *("Rows", "Columns", "NumberOfFrames", "SamplesPerPixel", "PixelData"),
    *("BitsAllocated", "BitsStored", "HighBit", "PixelRepresentation"),
)


def values_of(slices: list[list[Frame]]) -> tuple[np.ndarray, list[str]]:
    """An array of columns, rows and slices, and warnings. Frames at one position must be copies."""
    frames = [frame for copies in slices for frame in copies]
    headers, stored = _decode(list(dict.fromkeys(frame.file for frame in frames)))

    def rescaled(frame: Frame) -> np.ndarray:
        return _rescaled(stored[frame.file][frame.index or 0], frame)

    planes = []
    for first, *copies in slices:
        planes.append(rescaled(first))
        for copy in copies:
            if not np.array_equal(rescaled(copy), planes[-1], equal_nan=True):
                raise InputError(
                    f"{first.name} and {copy.name} are different images at the same position, so "
                    "this is a time series, or holds several images. Convert it with dcm2niix, and "
                    "pick one."
                )
    data = np.stack(planes, dtype=_common_type(planes)).T

    inverted = {_is_inverted(header) for header in headers.values()}
    if len(inverted) > 1:
        raise InputError("some of its files are MONOCHROME1, and some are not. Export it again.")
    if True in inverted:
        data = _inverted(data, frames, headers)
        return data, ["it is stored as MONOCHROME1, so its values are inverted, as in a viewer."]
    return data, []


def _decode(files: list[File]) -> tuple[dict[File, Dataset], dict[File, np.ndarray]]:
    """Each file's header, and its stored values as an array of frames, rows and columns."""
    headers, stored = {}, {}
    with TemporaryDirectory() as folder:
        compressed = {}
        for number, file in enumerate(files):
            with _damage_named(file):
                dataset = headers[file] = file.dataset(with_pixels=True)
                syntax = dataset.file_meta.TransferSyntaxUID
                if syntax in _READ_BY_PYDICOM:
                    stored[file] = _decoded_by_pydicom(dataset)
                elif syntax in _READ_BY_GDCM:
                    compressed[file] = Path(folder, f"{number}.dcm")
                    _pixels_alone(dataset).save_as(compressed[file], enforce_file_format=True)
                else:
                    raise InputError(
                        f"{file.name} has the transfer syntax {syntax.name!r}, which mrseg cannot "
                        "decode. Export the series uncompressed."
                    )
                dataset.pop("PixelData", None)
        if compressed:
            gdcm.decode(list(compressed.values()))
        for file in files:
            with _damage_named(file):
                header = headers[file]
                values = gdcm.decoded(compressed[file]) if file in compressed else stored[file]
                if header.get("ModalityLUTSequence"):
                    values = apply_modality_lut(values, header)
                count = int(header.get("NumberOfFrames") or 1)
                stored[file] = values.reshape(count, header.Rows, header.Columns)
    return headers, stored


@contextmanager
def _damage_named(file: File) -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # pydicom raises almost anything for a damaged file
        raise InputError(f"the pixels of {file.name} are damaged or truncated.") from error


def _decoded_by_pydicom(dataset: Dataset) -> np.ndarray:
    # Some old files leave out what goes without saying for a grey image.
    dataset.setdefault("SamplesPerPixel", 1)
    dataset.setdefault("PhotometricInterpretation", "MONOCHROME2")
    # They may also keep their bits at the high end of a word, where pydicom would mask them.
    shift = max((dataset.get("HighBit") or 0) + 1 - (dataset.get("BitsStored") or 1), 0)
    if shift:
        return pixel_array(dataset, bits_stored=dataset.HighBit + 1) >> shift
    return pixel_array(dataset)


def _pixels_alone(dataset: Dataset) -> Dataset:
    """A file with nothing that GDCM could rescale or invert by, and nothing about the patient."""
    bare = Dataset()
    bare.file_meta = FileMetaDataset()
    bare.file_meta.TransferSyntaxUID = dataset.file_meta.TransferSyntaxUID
    bare.SOPClassUID = uid.MultiFrameGrayscaleWordSecondaryCaptureImageStorage
    bare.SOPInstanceUID = "1"
    bare.PhotometricInterpretation = "MONOCHROME2"
    for keyword in _PIXEL_FIELDS:
        if keyword in dataset:
            bare.add(dataset[keyword])
    return bare


def _rescaled(stored: np.ndarray, frame: Frame) -> np.ndarray:
    if (frame.slope, frame.intercept) == (1, 0):
        return stored
    values = stored.astype(float) * frame.slope + frame.intercept
    is_whole = stored.dtype.kind != "f" and frame.slope % 1 == frame.intercept % 1 == 0
    if is_whole and np.abs(values).max() <= np.iinfo(np.int32).max:
        return values.astype(np.int32)
    return values.astype(np.float32)


def _common_type(planes: list[np.ndarray]) -> np.dtype:
    types = {plane.dtype for plane in planes}
    return np.dtype(np.float32) if np.dtype(np.float32) in types else np.result_type(*types)


def _is_inverted(header: Dataset) -> bool:
    """MONOCHROME1 shows the least value as white. CT is in Hounsfield units however it is shown."""
    is_white_first = header.get("PhotometricInterpretation") == "MONOCHROME1"
    return is_white_first and header.get("Modality") != "CT"


def _inverted(data: np.ndarray, frames: list[Frame], headers: dict[File, Dataset]) -> np.ndarray:
    """Mirror the values within the range that the files can hold."""
    ends = []
    for frame in frames:
        header = headers[frame.file]
        levels = 2**header.BitsStored
        least = -levels // 2 if header.PixelRepresentation else 0
        ends += [value * frame.slope + frame.intercept for value in (least, least + levels - 1)]
    return (min(ends) + max(ends) - data).astype(data.dtype)

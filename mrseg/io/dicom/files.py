"""The DICOM files of a folder or a zip. A zip is read in memory, and never unpacked."""

import io
import logging
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import pydicom
from pydicom import uid

from mrseg.errors import InputError
from mrseg.io import formats

MAX_ZIP_ENTRIES = 50_000
MAX_UNPACKED_BYTES = 2**32  # of a zip, or of one deflated file
_ZIP_ENCRYPTED_FLAG = 0b1
_META_BYTES = 1024  # how much of a file is searched for the name of its transfer syntax
_META_LENGTH_TAG = b"\x02\0\0\0UL\x04\0"
_DEFLATED_CHUNK_BYTES = 2**14  # it inflates to 17 MB at most


@dataclass(frozen=True, eq=False)
class File:
    """Messages give `name`, which has no folders, since those are often named after the patient."""

    name: str
    content: Callable[[], bytes]
    path: Path | None = None  # None in a zip

    def dataset(self, with_pixels: bool = False) -> pydicom.Dataset:
        content = self.content()
        _check_inflated_size(content)
        dataset = pydicom.dcmread(
            io.BytesIO(content), stop_before_pixels=not with_pixels, force=True
        )
        # A file without a preamble may not name its encoding, which pydicom has then guessed.
        if not dataset.file_meta.get("TransferSyntaxUID"):
            is_implicit, _ = dataset.original_encoding
            dataset.file_meta.TransferSyntaxUID = (
                uid.ImplicitVRLittleEndian if is_implicit else uid.ExplicitVRLittleEndian
            )
        return dataset


@contextmanager
def opened(path: Path) -> Iterator[list[File]]:
    """The DICOM files in a folder or a zip, or beside a file. They can be read within the block."""
    with _quiet_pydicom():
        if formats.is_zip(path):
            with _open_zip(path) as archive:
                yield _files_in(archive)
        else:
            yield [File(file.name, file.read_bytes, file) for file in formats.files_of(path)]


@contextmanager
def _quiet_pydicom() -> Iterator[None]:
    """It warns of harmless flaws in most exports, and quotes the fields, a patient's too."""
    logger = logging.getLogger("pydicom")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    finally:
        logger.setLevel(level)


def _open_zip(path: Path) -> zipfile.ZipFile:
    try:
        return zipfile.ZipFile(path)
    except zipfile.BadZipFile as error:
        raise InputError(
            "it is truncated, or is not a zip file. Copy or download it again."
        ) from error


def _files_in(archive: zipfile.ZipFile) -> list[File]:
    entries = sorted(archive.infolist(), key=lambda entry: entry.filename)
    size = sum(entry.file_size for entry in entries)
    if len(entries) > MAX_ZIP_ENTRIES or size > MAX_UNPACKED_BYTES:
        raise InputError(
            f"it holds {len(entries):,} files of {size:,} bytes in all, and the limits for a zip "
            f"are {MAX_ZIP_ENTRIES:,} files and {MAX_UNPACKED_BYTES:,} bytes. Unpack it first."
        )
    files = []
    for entry in entries:
        name = formats.name_in_zip(entry)
        if entry.flag_bits & _ZIP_ENCRYPTED_FLAG:
            raise InputError("it needs a password. Unpack it first.")
        if not formats.is_safe_to_unzip(entry):
            raise InputError("it is compressed by a method other than deflate. Unpack it first.")
        start = _unzipped(archive, entry, formats.DICOM_START_BYTES)
        if formats.belongs_to_dicom(name, start):
            files.append(File(name, partial(_unzipped, archive, entry, entry.file_size)))
    return files


def _unzipped(archive: zipfile.ZipFile, entry: zipfile.ZipInfo, size: int) -> bytes:
    try:
        with archive.open(entry) as file:
            return file.read(size)
    except (zipfile.BadZipFile, zlib.error, EOFError) as error:
        name = formats.name_in_zip(entry)
        raise InputError(f"{name} is damaged in the zip. Copy or download it again.") from error


def _check_inflated_size(content: bytes) -> None:
    """pydicom inflates a deflated file whole, however large it grows."""
    start = content[:_META_BYTES]
    if uid.DeflatedExplicitVRLittleEndian.encode() not in start:
        return
    stream = io.BytesIO(content)
    stream.seek(start.index(_META_LENGTH_TAG) + len(_META_LENGTH_TAG))
    stream.seek(int.from_bytes(stream.read(4), "little"), io.SEEK_CUR)
    inflater, size = zlib.decompressobj(-zlib.MAX_WBITS), 0
    while chunk := stream.read(_DEFLATED_CHUNK_BYTES):
        size += len(inflater.decompress(chunk))
        if size > MAX_UNPACKED_BYTES:
            raise InputError(f"a deflated file grows past the limit, {MAX_UNPACKED_BYTES:,} bytes.")

"""Read the first bytes of a file that may be gzipped."""

from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from isal import isal_zlib

from mrseg.errors import InputError

_GZIP_MAGIC = b"\x1f\x8b"
_GZIP_WINDOW_BITS = 31  # zlib's code for a stream with gzip's header and checksum
_STORED_CHUNK_BYTES, _CHUNK_BYTES = 2**18, 2**22


def is_gzipped(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(len(_GZIP_MAGIC)) == _GZIP_MAGIC


def read_start(path: Path, count: int, gzipped: bool) -> bytearray:
    """The first `count` bytes of a file's content, or fewer if it holds fewer.

    It is read in chunks, so that memory follows what the file holds and not what its header claims.
    """
    content = bytearray()
    with path.open("rb") as file:
        # Reading past the last byte that is needed makes gzip test its checksum.
        for chunk in _decompressed(file) if gzipped else iter(lambda: file.read(_CHUNK_BYTES), b""):
            content += chunk
            if len(content) > count + _STORED_CHUNK_BYTES:
                break
    del content[count:]
    return content


def _decompressed(file: BinaryIO) -> Iterator[bytes]:
    """The content of each gzip member in turn.

    Whatever follows the last one is ignored, as the gzip program does. Python's module refuses it.
    """
    pending = file.read(_STORED_CHUNK_BYTES)
    while True:
        member = isal_zlib.decompressobj(_GZIP_WINDOW_BITS)
        while not member.eof:
            pending = pending or file.read(_STORED_CHUNK_BYTES)
            chunk = member.decompress(pending, _CHUNK_BYTES)
            if not (pending or chunk or member.eof):
                raise InputError("it is truncated. Copy or download it again.")
            yield chunk
            pending = member.unconsumed_tail
        pending = member.unused_data.lstrip(b"\0")  # members may be padded with zeros
        while len(pending) < len(_GZIP_MAGIC) and (more := file.read(_STORED_CHUNK_BYTES)):
            pending = (pending + more).lstrip(b"\0")
        if not pending.startswith(_GZIP_MAGIC):
            return

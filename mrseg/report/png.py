"""A large picture as a PNG file.

Pillow tries four filters on every row, which cannot be turned off, and takes six times as long.
That is 3 to 4% of a run of `brain-ibsr`, and over 2% of a batch of whole heads.
"""

import struct

import numpy as np
from isal import isal_zlib
from PIL import Image

_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_BITS, _RGB, _FILTER_UP = 8, 2, 2  # as the PNG standard numbers them


def encode_png(picture: Image.Image) -> bytes:
    """Of an RGB `picture`.

    >>> import io
    >>> picture = Image.frombytes("RGB", (7, 5), np.random.default_rng(0).bytes(105))
    >>> Image.open(io.BytesIO(encode_png(picture))).tobytes() == picture.tobytes()
    True
    """
    rows = np.asarray(picture).reshape(picture.height, -1)
    lines = np.full((len(rows), 1 + rows.shape[1]), _FILTER_UP, np.uint8)
    lines[:, 1:] = rows
    lines[1:, 1:] -= rows[:-1]
    header = struct.pack(">IIBBxxx", picture.width, picture.height, _BITS, _RGB)
    chunks = b"IHDR" + header, b"IDAT" + isal_zlib.compress(lines.data), b"IEND"
    return _SIGNATURE + b"".join(map(_with_length_and_checksum, chunks))


def _with_length_and_checksum(chunk: bytes) -> bytes:
    return struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", isal_zlib.crc32(chunk))

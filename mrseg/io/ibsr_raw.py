"""The raw format of IBSR's 20 Normals: coronal slices, and a text header of four numbers."""

from pathlib import Path

import numpy as np

from mrseg.errors import InputError
from mrseg.io import checks, formats
from mrseg.volume import Volume

SLICE_MM = 3.1
UNCOUNTED_SLICES = 2  # the headers understate the slices by this many


def read(path: Path) -> Volume:
    header, stored = formats.companion(path, ".hdr"), formats.companion(path, ".buchar", ".img")
    if header is None or stored is None:
        raise InputError(
            "it is only a header. Its .buchar or .img file must be in the same folder."
        )
    numbers = header.read_bytes().split()
    if len(numbers) != 4 or not all(map(bytes.isdigit, numbers)) or int(numbers[3]) > 1:
        raise InputError(
            f"{header.name} is too short for an Analyze header, and is not an IBSR header (rows, "
            "columns, slices and byte order)."
        )
    rows, columns, stated, little_endian = map(int, numbers)
    checks.spatial_shape((columns, rows, stated))
    checks.check_file(stored)

    held, pixels = stored.stat().st_size, rows * columns
    dtype: np.dtype = np.dtype("u1")
    if formats.extension(stored) == ".img" and held >= 2 * pixels * stated:
        dtype = np.dtype("<u2" if little_endian else ">u2")
    slices, rest = divmod(held, pixels * dtype.itemsize)
    if slices < stated or rest:
        raise checks.truncated(
            max(stated + UNCOUNTED_SLICES, slices + 1) * pixels * dtype.itemsize, held
        )
    shape = checks.spatial_shape((columns, rows, slices))

    affine = np.array(
        [[1, 0, 0, -columns / 2], [0, 0, SLICE_MM, 0], [0, -1, 0, rows / 2], [0, 0, 0, 1]]
    )
    warning = f"IBSR's raw format is taken as coronal and 1×1×3.1 mm, {checks.SIDES_ASSUMED}"
    return Volume(np.fromfile(stored, dtype).reshape(shape, order="F"), affine, warnings=(warning,))

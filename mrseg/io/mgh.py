"""FreeSurfer's MGH and MGZ headers, of which nibabel refuses some that FreeSurfer writes."""

from pathlib import Path

import nibabel as nib
import numpy as np
from nibabel.arrayproxy import ArrayProxy
from nibabel.freesurfer.mghformat import DATA_OFFSET, MGHHeader, header_dtype

from mrseg.errors import InputError
from mrseg.io import checks, streams

_DATA_TYPES = {0: ">u1", 1: ">i4", 3: ">f4", 4: ">i2", 10: ">u2"}
_VERSION_BITS = 0xFF  # the higher bits give an intent, such as "labels"


def open_image(path: Path) -> nib.MGHImage:
    """nibabel would decompress all of it to reach a footer, which mrseg does not use."""
    fields = _stored_fields(path)
    version, type_code = int(fields["version"]) & _VERSION_BITS, int(fields["type"])
    if version != 1:
        raise InputError(f"its MGH version, {version}, is unknown. It may be damaged.")
    if type_code not in _DATA_TYPES:
        raise InputError(f"its MGH data type, {type_code}, is unknown. It may be damaged.")
    # The voxels' type goes to the proxy alone, since older versions of nibabel lack uint16.
    fields["version"], fields["type"] = 1, 0
    fields["goodRASFlag"] = _has_geometry(fields)
    header = MGHHeader(fields.tobytes())
    layout = header.get_data_shape(), np.dtype(_DATA_TYPES[type_code]), DATA_OFFSET
    files = {"image": nib.FileHolder(str(path))}
    return nib.MGHImage(ArrayProxy(str(path), layout), header.get_affine(), header, file_map=files)


def assumptions(image: nib.MGHImage) -> list[str]:
    """Warnings for a file whose RAS flag is off. nibabel's header no longer shows that."""
    name = image.get_filename()
    if not name or not Path(name).is_file():
        return []
    fields, warnings = _stored_fields(Path(name)), []
    if not _has_geometry(fields):
        warnings.append(f"its RAS flag is off: it gives no voxel size, {checks.SIZE_ASSUMED}")
    if fields["goodRASFlag"] <= 0:
        warnings.append(f"it gives no orientation, {checks.SIDES_ASSUMED}")
    return warnings


def _stored_fields(path: Path) -> np.ndarray:
    content = streams.read_start(path, DATA_OFFSET, streams.is_gzipped(path))
    if len(content) < DATA_OFFSET:
        raise checks.truncated(DATA_OFFSET, len(content))
    return np.ndarray((), header_dtype, content)


def _has_geometry(fields: np.ndarray) -> bool:
    """With a flag of -1 the orientation is only a default, but the voxel size is still stored."""
    flag = int(fields["goodRASFlag"])
    return flag > 0 or (flag < 0 and bool(fields["delta"].all() and fields["Mdc"].any()))

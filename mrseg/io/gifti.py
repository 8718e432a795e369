"""GIFTI images of a hemisphere's surfaces, and of values at their vertices."""

from collections.abc import Sequence

import numpy as np
from nibabel import gifti

from mrseg.labels import Label

# Compression would halve the four meshes' 30 MB, but add 15% to the time of a run with thickness.
_MESH_ENCODING = "GIFTI_ENCODING_B64BIN"


def surface(
    vertices_mm: np.ndarray, faces: np.ndarray, side: str, boundary: str
) -> gifti.GiftiImage:
    """A mesh in a scan's millimetres. `side` is Left or Right, and `boundary` GrayWhite or Pial."""
    about = {"AnatomicalStructureSecondary": boundary, "GeometricType": "Anatomical"}
    space = "NIFTI_XFORM_SCANNER_ANAT"
    points = gifti.GiftiDataArray(
        vertices_mm.astype(np.float32),
        "NIFTI_INTENT_POINTSET",
        encoding=_MESH_ENCODING,
        coordsys=gifti.GiftiCoordSystem(space, space),
        meta=_structure(side) | about,
    )
    triangles = gifti.GiftiDataArray(
        faces.astype(np.int32), "NIFTI_INTENT_TRIANGLE", encoding=_MESH_ENCODING
    )
    return _image(side, points, triangles)


def shape(values: np.ndarray, side: str, name: str) -> gifti.GiftiImage:
    """A measure, such as the thickness, at each vertex."""
    array = gifti.GiftiDataArray(
        values.astype(np.float32), "NIFTI_INTENT_SHAPE", meta={"Name": name}
    )
    return _image(side, array)


def labels(values: np.ndarray, side: str, legend: Sequence[Label]) -> gifti.GiftiImage:
    """A label at each vertex, with the names and colours of the `legend`."""
    image = _image(side, gifti.GiftiDataArray(values.astype(np.int32), "NIFTI_INTENT_LABEL"))
    for label in legend:
        red, green, blue = (byte / 255 for byte in bytes.fromhex(label.color[1:]))
        row = gifti.GiftiLabel(label.value, red, green, blue, alpha=1)
        row.label = label.name
        image.labeltable.labels.append(row)
    return image


def _image(side: str, *arrays: gifti.GiftiDataArray) -> gifti.GiftiImage:
    return gifti.GiftiImage(meta=gifti.GiftiMetaData(_structure(side)), darrays=list(arrays))


def _structure(side: str) -> dict[str, str]:
    """Connectome Workbench tells the hemispheres apart by this."""
    return {"AnatomicalStructurePrimary": f"Cortex{side}"}

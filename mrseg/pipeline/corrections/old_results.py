"""Tell whether a map was edited in a result that has no record, as those before 0.4 have none."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from mrseg.io import nifti
from mrseg.io.images import load_onto
from mrseg.io.structure_maps import as_tissues
from mrseg.labels import FOCAL_LABELS
from mrseg.pipeline.corrections.maps import MAPS
from mrseg.volume import Volume


def is_untouched(name: str, content: bytes, sidecar: Mapping[str, Any]) -> bool:
    """Whether the file is still the one that some release of mrseg wrote."""
    return nifti.is_own_encoding(content) and _size(name, sidecar) in (None, len(content))


def was_saved_unchanged(
    name: str, labels: Volume, sidecar: Mapping[str, Any], tissue_map: Path
) -> bool:
    """Whether a map that another program saved agrees with all else that the result has of it."""
    size = _size(name, sidecar)
    if size not in (None, len(nifti.encode(labels))) or not tissue_map.is_file():
        return False
    data, tissues = labels.data, load_onto(tissue_map, labels).data
    abnormal_ml = sidecar.get("abnormal_ml", {})

    def has_volume(voxels: np.ndarray, ml: float) -> bool:
        return math.isclose(np.count_nonzero(voxels), ml / labels.voxel_ml, abs_tol=0.5)

    match name:
        case "mask":
            is_mass = (data > 0) & (tissues == 0)
            return bool(data[tissues > 0].all()) and has_volume(is_mass, abnormal_ml.get("mass", 0))
        case "lesions":
            return has_volume(data, sidecar.get("lesions", {}).get("volume_ml", 0))
        case "focal":
            return all(
                has_volume(data == label.value, abnormal_ml.get(label.abbreviation, 0))
                for label in FOCAL_LABELS
            )
    # Only the file's size shows an edit between two structures of one tissue.
    return size is not None and bool((as_tissues(data) == tissues).all())


def _size(name: str, sidecar: Mapping[str, Any]) -> int | None:
    """A batch has always recorded it, and `segment` never has."""
    return sidecar.get("batch", {}).get("files", {}).get(MAPS[name].end)

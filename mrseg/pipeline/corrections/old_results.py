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
from mrseg.method import NOT_CORRECTED
from mrseg.pipeline.corrections.maps import MAPS
from mrseg.structures import FOCAL_ASEG_LABELS, numbers_of
from mrseg.volume import Volume

_IN_STRUCTURES = {
    "lesions": numbers_of("WM-hypointensities"),
    "focal": tuple(label.value for label in FOCAL_ASEG_LABELS),
}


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


def whole_map_as_correction(
    structures: Volume, others: Mapping[str, Volume], tissue_map: Path
) -> Volume:
    """Every voxel of the brain counts as corrected, except where `others` of the maps decide."""
    data = structures.data
    was_labelled = tissue_map.is_file() and load_onto(tissue_map, structures).data > 0
    counts = (data > 0) | was_labelled
    if mask := others.get("mask"):
        counts &= mask.data > 0
    for name, numbers in _IN_STRUCTURES.items():
        if other := others.get(name):
            counts &= (other.data == 0) & ~np.isin(data, numbers)
    return structures.with_data(np.where(counts, data, np.uint8(NOT_CORRECTED)))


def _size(name: str, sidecar: Mapping[str, Any]) -> int | None:
    """A batch has always recorded it, and `segment` never has."""
    return sidecar.get("batch", {}).get("files", {}).get(MAPS[name].end)

"""The maps that can be corrected, and how to read one as an editor has saved it."""

import hashlib
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mrseg.errors import InputError, listed
from mrseg.io.images import load_onto
from mrseg.labels import FOCAL_LABELS, Label
from mrseg.pipeline.names import output_name
from mrseg.structures import FOCAL_ASEG_LABELS, STRUCTURE_LABELS
from mrseg.volume import Volume

# An editor that stores labels with a scale factor rounds them by up to this much.
_ROUNDING = 0.4


class EditableMap(NamedTuple):
    end: str
    """Of its file's name."""
    legend: tuple[Label, ...]
    extra: str = ""
    """What `--save` calls it, if it is written only on request."""

    def path(self, folder: Path, stem: str) -> Path:
        return folder / output_name(stem, self.end)


MAPS = {
    "mask": EditableMap("desc-brain_mask.nii.gz", (Label(1, "Mask", "mask", "#ff3030"),), "mask"),
    "lesions": EditableMap("label-lesion_mask.nii.gz", (Label(1, "Lesion", "lesion", "#7dff00"),)),
    "focal": EditableMap("desc-focal_dseg.nii.gz", FOCAL_LABELS),
    "structures": EditableMap(
        "desc-aseg_dseg.nii.gz", STRUCTURE_LABELS + FOCAL_ASEG_LABELS, "aseg"
    ),
}
"""By the name that the column `edited` has for each."""


def read_labels(path: Path, name: str, scan: Volume) -> Volume:
    """The map of this `name` as uint8 on the scan's grid, whatever its type and axis order."""
    values = load_onto(path, scan).data
    known = np.array([0, *(label.value for label in MAPS[name].legend)])
    found = np.unique(values)
    if len(known) == len(found) == 2 and found[0] == 0 and found[1] > 0:  # such as 0 and 255
        return scan.with_data((values > 0).astype(np.uint8))
    is_known = (np.abs(found[:, None] - known) < _ROUNDING).any(axis=1)
    if not is_known.all():
        unknown = listed(f"{value:g}" for value in found[~is_known])
        raise InputError(
            f"{path}: it has the unknown label {unknown}. Its labels are {listed(known, 40)}."
        )
    labels = np.rint(values).astype(np.uint8)
    if name == "mask" and not labels.any():
        raise InputError(f"{path}: the mask is empty.")
    return scan.with_data(labels)


def labels_checksum(labels: Volume) -> str:
    return hashlib.sha256(labels.upright().data.astype(np.uint8).tobytes()).hexdigest()

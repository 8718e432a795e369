"""Name each voxel's structure and parcel from its class and its place, and measure them."""

from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np

from mrseg.brain.priors.atlas.maps import ZONES, Part, Space
from mrseg.brain.priors.atlas.parcels import PARCELS
from mrseg.brain.scheme import BY_ANATOMY, CORTEX
from mrseg.hmrf.priors import group_sums
from mrseg.structures import LOBES, SIDES, STRUCTURE_LABELS, numbers_of

_SPACES = ("CSF", "Lateral-Ventricle", "3rd-Ventricle", "4th-Ventricle")
_WHITE_MATTER = ("Cerebral-White-Matter", "Cerebellum-White-Matter", "Brain-Stem")


class Structures(NamedTuple):
    labels: np.ndarray
    """(n,): FreeSurfer's numbers."""
    parcels: np.ndarray
    """(n,): from 1, and 0 outside the cerebral cortex."""
    volumes_ml: dict[str, float]
    """Of each structure and lobe."""
    parcels_ml: np.ndarray


def find_structures(
    classes: np.ndarray,
    fractions: np.ndarray,
    zones: np.ndarray,
    parcels: np.ndarray,
    voxel_ml: float,
) -> Structures:
    """From each voxel's class, its `fractions` `(n, K)`, and its zone and parcel in the atlas."""
    is_cerebral = np.array([part == Part.CEREBRUM for part, _, _ in np.ndindex(ZONES)])[zones]
    parcel_sizes = np.bincount(parcels, fractions[:, CORTEX] * is_cerebral, len(PARCELS))
    sizes = _structure_sizes(fractions, zones) | _lobe_sizes(parcel_sizes)
    return Structures(
        labels=structure_labels(classes, zones),
        parcels=(parcels + 1) * ((classes == CORTEX) & is_cerebral),
        volumes_ml={name: size * voxel_ml for name, size in sizes.items()},
        parcels_ml=parcel_sizes * voxel_ml,
    )


def structure_labels(classes: np.ndarray, zones: np.ndarray) -> np.ndarray:
    """FreeSurfer's number for each voxel."""
    return _numbers()[zones, classes]


def _structure_sizes(fractions: np.ndarray, zones: np.ndarray) -> dict[str, float]:
    """In voxels, from each voxel's class `fractions` `(n, K)`."""
    numbers = _numbers()
    sizes = np.bincount(numbers.ravel(), group_sums(fractions, zones, len(numbers)).ravel())
    return {label.name: float(sizes[label.value]) for label in STRUCTURE_LABELS}


def _lobe_sizes(of_parcels: np.ndarray) -> dict[str, float]:
    sizes = {(side, lobe): 0.0 for lobe, side in product(LOBES, SIDES)}
    for parcel, size in zip(PARCELS, of_parcels, strict=True):
        sizes[parcel.side, parcel.lobe] += float(size)
    return {f"{side}-{lobe.title()}-Cortex": size for (side, lobe), size in sizes.items()}


def _structure(class_name: str, part: Part, space: Space) -> str:
    if class_name in ("Ventricles", "Outer-CSF"):
        return _SPACES[space]
    if class_name == "Cortex":
        return "Cerebral-Cortex" if part == Part.CEREBRUM else "Cerebellum-Cortex"
    if class_name == "White-Matter":
        return _WHITE_MATTER[part]
    return "WM-hypointensities" if class_name == "Lesions" else class_name


@cache
def _numbers() -> np.ndarray:
    """(zones, K)"""
    rows = [
        [
            numbers_of(_structure(name, Part(part), Space(space)))[side]
            for name in BY_ANATOMY.classes
        ]
        for part, space, side in np.ndindex(ZONES)
    ]
    return np.array(rows, np.uint8)

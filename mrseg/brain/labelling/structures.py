"""Name each voxel's structure and parcel from its class and its place, and measure them."""

from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np

from mrseg.brain.priors.atlas.maps import ZONES, BrainPart, CsfSpace
from mrseg.brain.priors.atlas.parcels import PARCELS
from mrseg.brain.scheme import BY_ANATOMY, CORTEX
from mrseg.hmrf.priors import group_sums
from mrseg.structures import LOBES, SIDES, STRUCTURE_LABELS, cortex_of, numbers_of

_SPACES = ("CSF", "Lateral-Ventricle", "3rd-Ventricle", "4th-Ventricle")
_WHITE_MATTER = ("Cerebral-White-Matter", "Cerebellum-White-Matter", "Brain-Stem")
_IS_CEREBRAL = np.array([part == BrainPart.CEREBRUM for part, _, _ in np.ndindex(ZONES)])


class Structures(NamedTuple):
    labels: np.ndarray
    """(n,): FreeSurfer's numbers."""
    parcels: np.ndarray
    """(n,): from 1, and 0 outside the cerebral cortex."""
    volumes_ml: dict[str, float]
    """Of each structure and lobe."""
    parcels_ml: np.ndarray


class Sizes(NamedTuple):
    """All that volumes are summed from, in ml."""

    classes: np.ndarray
    """(zones, K)"""
    parcels: np.ndarray


def sizes_of(
    fractions: np.ndarray, zones: np.ndarray, parcels: np.ndarray, voxel_ml: float
) -> Sizes:
    """From each voxel's `fractions` `(n, K)`, and its zone and parcel in the atlas."""
    of_parcels = np.bincount(parcels, fractions[:, CORTEX] * _IS_CEREBRAL[zones], len(PARCELS))
    return Sizes(group_sums(fractions, zones, len(_IS_CEREBRAL)) * voxel_ml, of_parcels * voxel_ml)


def find_structures(
    classes: np.ndarray, zones: np.ndarray, parcels: np.ndarray, sizes: Sizes
) -> Structures:
    """From each voxel's class, and its zone and parcel in the atlas."""
    by_number = np.bincount(_numbers().ravel(), sizes.classes.ravel())
    volumes_ml = {label.name: float(by_number[label.value]) for label in STRUCTURE_LABELS}
    return Structures(
        labels=structure_labels(classes, zones),
        parcels=(parcels + 1) * ((classes == CORTEX) & _IS_CEREBRAL[zones]),
        volumes_ml=volumes_ml | _lobe_sizes(sizes.parcels),
        parcels_ml=sizes.parcels,
    )


def structure_labels(classes: np.ndarray, zones: np.ndarray) -> np.ndarray:
    """FreeSurfer's number for each voxel."""
    return _numbers()[zones, classes]


def _lobe_sizes(of_parcels: np.ndarray) -> dict[str, float]:
    sizes = {(side, lobe): 0.0 for lobe, side in product(LOBES, SIDES)}
    for parcel, size in zip(PARCELS, of_parcels, strict=True):
        sizes[parcel.side, parcel.lobe] += float(size)
    return {cortex_of(side, lobe): size for (side, lobe), size in sizes.items()}


def _structure(class_name: str, part: BrainPart, space: CsfSpace) -> str:
    if class_name in ("Ventricles", "Outer-CSF"):
        return _SPACES[space]
    if class_name == "Cortex":
        return "Cerebral-Cortex" if part == BrainPart.CEREBRUM else "Cerebellum-Cortex"
    if class_name == "White-Matter":
        return _WHITE_MATTER[part]
    return "WM-hypointensities" if class_name == "Lesions" else class_name


@cache
def _numbers() -> np.ndarray:
    """(zones, K)"""
    rows = [
        [
            numbers_of(_structure(name, BrainPart(part), CsfSpace(space)))[side]
            for name in BY_ANATOMY.classes
        ]
        for part, space, side in np.ndindex(ZONES)
    ]
    return np.array(rows, np.uint8)

"""Give each voxel its structure and its cortical parcel, and sum their volumes."""

from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np

from mrseg.brain.classes import CORTEX, ByPart, BySpace, ClassTable, VoxelClass
from mrseg.brain.priors.atlas.maps import ZONE_SHAPE, BrainPart
from mrseg.brain.priors.atlas.parcels import PARCELS
from mrseg.hmrf.priors import group_sums
from mrseg.structures import LOBES, SIDES, STRUCTURE_LABELS, STRUCTURES, cortex_of

_IS_CEREBRAL = np.array([part == BrainPart.CEREBRUM for part, _, _ in np.ndindex(ZONE_SHAPE)])
_RIGHT_OF_LEFT = {structure.left: structure.right for structure in STRUCTURES.values()}


class Structures(NamedTuple):
    labels: np.ndarray
    """(n,): FreeSurfer's numbers."""
    parcels: np.ndarray
    """(n,): from 1, and 0 outside the cerebral cortex."""
    volumes_ml: dict[str, float]
    """Of each structure and lobe."""
    parcels_ml: np.ndarray
    """(parcels,)"""


class Sizes(NamedTuple):
    """The volumes in ml from which all reported volumes are summed."""

    classes: np.ndarray
    """(zones, classes)"""
    parcels: np.ndarray
    """(parcels,)"""


def sizes_of(
    fractions: np.ndarray, zones: np.ndarray, parcels: np.ndarray, voxel_ml: float
) -> Sizes:
    """Sum the voxels' partial-volume fractions by zone and by parcel.

    Parameters
    ----------
    fractions : array (n, classes)
        How much of each voxel each class fills.
    zones, parcels : int arrays (n,)
        Each voxel's zone and parcel in the atlas, from 0.
    voxel_ml : float
        The volume of one voxel.
    """
    of_parcels = np.bincount(parcels, fractions[:, CORTEX] * _IS_CEREBRAL.take(zones), len(PARCELS))
    return Sizes(group_sums(fractions, zones, len(_IS_CEREBRAL)) * voxel_ml, of_parcels * voxel_ml)


def find_structures(
    table: ClassTable, classes: np.ndarray, zones: np.ndarray, parcels: np.ndarray, sizes: Sizes
) -> Structures:
    """The label maps and the volumes of the structures and the parcels.

    Parameters
    ----------
    table : ClassTable
        What the `classes` index.
    classes, zones, parcels : int arrays (n,)
        Each voxel's class, and its zone and parcel in the atlas, from 0.
    sizes : Sizes
        The volumes in ml to sum from.
    """
    by_number = np.bincount(_label_numbers(table).ravel(), sizes.classes.ravel())
    volumes_ml = {label.name: float(by_number[label.value]) for label in STRUCTURE_LABELS}
    return Structures(
        labels=structure_labels(table, classes, zones),
        parcels=(parcels + 1) * ((classes == CORTEX) & _IS_CEREBRAL.take(zones)),
        volumes_ml=volumes_ml | _lobe_volumes(sizes.parcels),
        parcels_ml=sizes.parcels,
    )


def structure_labels(table: ClassTable, classes: np.ndarray, zones: np.ndarray) -> np.ndarray:
    """FreeSurfer's number for each voxel, as uint8 `(n,)`.

    Parameters
    ----------
    table : ClassTable
        What the `classes` index.
    classes, zones : int arrays (n,)
        Each voxel's class, and its zone in the atlas.
    """
    return _label_numbers(table)[zones, classes]


def _lobe_volumes(parcels_ml: np.ndarray) -> dict[str, float]:
    volumes = {(side, lobe): 0.0 for lobe, side in product(LOBES, SIDES)}
    for parcel, ml in zip(PARCELS, parcels_ml, strict=True):
        volumes[parcel.side, parcel.lobe] += float(ml)
    return {cortex_of(side, lobe): ml for (side, lobe), ml in volumes.items()}


@cache
def _label_numbers(table: ClassTable) -> np.ndarray:
    """(zones, classes)"""
    numbers = [[_label_number(row, *zone) for row in table.rows] for zone in np.ndindex(ZONE_SHAPE)]
    return np.array(numbers, np.uint8)


def _label_number(row: VoxelClass, part: int, space: int, is_right: int) -> int:
    if isinstance(row.label, ByPart):
        left = row.label[part]
    elif isinstance(row.label, BySpace):
        left = row.label[space]
    else:
        left = row.label
    return _RIGHT_OF_LEFT.get(left, left) if is_right else left

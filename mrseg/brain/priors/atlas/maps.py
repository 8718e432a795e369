"""The prepared atlas, and what it says of any point."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np
from nibabel.affines import apply_affine

from mrseg.interpolation import interpolate, nearest


class Part(IntEnum):
    CEREBRUM, CEREBELLUM, BRAIN_STEM = range(3)


class Space(IntEnum):
    """Where CSF can lie."""

    OUTER, LATERAL_VENTRICLE, THIRD_VENTRICLE, FOURTH_VENTRICLE = range(4)


ZONES = (len(Part), len(Space), 2)
"""A zone is a flat index into this shape: the nearest part, the nearest space, and the side."""


class Atlas(NamedTuple):
    coarse_affine: np.ndarray
    priors: np.ndarray
    """(*coarse grid, K): the probability of each of `scheme.BY_ANATOMY`."""
    fine_affine: np.ndarray
    zones: np.ndarray
    """On the fine grid. Like the parcels, they are those of the left side throughout."""
    parcels: np.ndarray
    """On the fine grid: the likeliest or nearest of `parcels.PARCELS`, from 0."""

    def priors_at(self, points_mm: np.ndarray) -> np.ndarray:
        """`(n, K)`, for points `(n, 3)`."""
        return interpolate(self.priors, apply_affine(np.linalg.inv(self.coarse_affine), points_mm))

    def names_at(self, points_mm: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The zone and the parcel of each of the points `(n, 3)`."""
        is_right = points_mm[:, 0] > 0
        on_left = np.column_stack([-abs(points_mm[:, 0]), points_mm[:, 1:]])
        voxels = apply_affine(np.linalg.inv(self.fine_affine), on_left)
        return nearest(self.zones, voxels) + is_right, nearest(self.parcels, voxels) + is_right

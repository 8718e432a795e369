"""The prepared atlas, and the look-up of its priors, zones and parcels at any point.

A zone is a compartment code: one integer for a combination of part of the brain (`BrainPart`), CSF
space (`CsfSpace`) and hemisphere. Every voxel has all three, since it takes the nearest part and
the nearest space. The zone turns a class into a FreeSurfer label: for example, it decides whether
a voxel of cortex is cerebral or cerebellar, and whether it is left or right.
"""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from mrseg._runtime.kernels import kernel
from mrseg.interpolation import interpolate
from mrseg.registration.transform import Affine


class BrainPart(IntEnum):
    CEREBRUM, CEREBELLUM, BRAIN_STEM = range(3)


class CsfSpace(IntEnum):
    """The compartments of CSF."""

    OUTER, LATERAL_VENTRICLE, THIRD_VENTRICLE, FOURTH_VENTRICLE = range(4)


ZONE_SHAPE = (len(BrainPart), len(CsfSpace), 2)
"""The numbers of parts, CSF spaces and hemispheres. `np.unravel_index(zone, ZONE_SHAPE)` gives a
zone's part, its space, and its hemisphere (0 for left, 1 for right)."""


class Atlas(NamedTuple):
    coarse_affine: np.ndarray
    priors: np.ndarray
    """(*coarse grid, K): the probability of each of `classes.ATLAS_CLASSES`."""
    fine_affine: np.ndarray
    zones: np.ndarray
    """On the fine grid. Zones and parcels are stored with the left hemisphere's numbers on both
    sides. Adding 1 gives the right's."""
    parcels: np.ndarray
    """On the fine grid: the likeliest or nearest of `parcels.PARCELS`, from 0."""

    def priors_at(self, points_mm: np.ndarray) -> np.ndarray:
        """The probability of each class `(n, K)`, interpolated at some points.

        Parameters
        ----------
        points_mm : array (n, 3)
            In the template's millimetres.
        """
        return interpolate(self.priors, Affine(self.coarse_affine).inverse().apply(points_mm))

    def zones_and_parcels_at(self, points_mm: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The zone `(n,)` and the parcel `(n,)` of the voxel nearest to each point.

        Parameters
        ----------
        points_mm : array (n, 3)
            In the template's millimetres.
        """
        is_right = points_mm[:, 0] > 0
        to_voxels = np.linalg.inv(self.fine_affine)
        voxels = _on_left(np.ascontiguousarray(points_mm.T, float), to_voxels, self.zones.shape)
        return self.zones.take(voxels) + is_right, self.parcels.take(voxels) + is_right


@kernel
def _on_left(points_mm: np.ndarray, to_voxels: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """The flat index of the voxel nearest to each point `(3, n)`, or to its mirror on the left."""
    flat, m = np.zeros(points_mm.shape[1], np.intp), to_voxels
    for n in range(len(flat)):
        x, y, z = -abs(points_mm[0, n]), points_mm[1, n], points_mm[2, n]
        for axis in range(3):
            index = int(np.rint(m[axis, 0] * x + m[axis, 1] * y + m[axis, 2] * z + m[axis, 3]))
            flat[n] = flat[n] * shape[axis] + min(max(index, 0), shape[axis] - 1)
    return flat

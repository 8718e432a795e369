"""A frame that lies between a person's visits, and their images in it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from nibabel.affines import apply_affine, from_matvec
from scipy import ndimage
from scipy.spatial.transform import Rotation

from mrseg.brain.extraction.brain import Brain
from mrseg.interpolation import regridded
from mrseg.registration.transform import Affine
from mrseg.volume import Volume

VOXEL_RANGE_MM = (1, 2)
LEAST_SIGMA = 0.3  # in voxels. Less blur than this is left to the registration
POINT_STEP, MARGIN_VOXELS = 37, 3
# Linear interpolation blurs most between voxels. The mean at these offsets blurs alike everywhere.
OFFSETS = 0.29 * np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]])
RESAMPLED_VARIANCE = 1 / 3  # in voxels², with a voxel's own width


class Frame(NamedTuple):
    grid: Volume
    """Its data is not read."""
    to_visits: list[Affine]
    """From its millimetres to each visit's."""

    def to_voxels(self, visit: int, volume: Volume) -> np.ndarray:
        """`(4, 4)`, from the frame's voxels to those of a `volume` of one visit."""
        return np.linalg.inv(volume.affine) @ self.to_visits[visit].matrix @ self.grid.affine

    def images(self, volumes: Sequence[Volume]) -> np.ndarray:
        """A volume of each visit, as `(visits, *grid)`. All get as blurred as the coarsest."""
        matrices = [self.to_voxels(*each) for each in enumerate(volumes)]
        variances = [
            RESAMPLED_VARIANCE * (np.linalg.inv(m[:3, :3]) ** 2).sum(axis=1) for m in matrices
        ]
        images = np.zeros((len(volumes), *self.grid.data.shape), np.float32)
        for image, volume, matrix, own in zip(images, volumes, matrices, variances, strict=True):
            for offset in OFFSETS:
                image += regridded(
                    volume.data, from_matvec(np.eye(3), offset) @ matrix, image.shape
                )
            sigmas = np.sqrt(np.max(variances, axis=0) - own)
            image[:] = ndimage.gaussian_filter(image, sigmas * (sigmas > LEAST_SIGMA)) / len(
                OFFSETS
            )
        return images

    def masks(self, volumes: Sequence[Volume]) -> np.ndarray:
        """Each voxel's share of a mask of each visit, as `(visits, *grid)`."""
        shape = self.grid.data.shape
        return np.stack(
            [regridded(v.data, self.to_voxels(i, v), shape) for i, v in enumerate(volumes)]
        )


def frame_between(
    brains: Sequence[Brain], to_visits: Sequence[Affine], margin_mm: float = 0, voxel_mm: float = 0
) -> Frame:
    """Its axes lie midway between the visits' own, and it holds all their masks.

    `to_visits` lead from any common space to each. The voxels are about as large as the visits'.
    """
    to_common = [
        to.inverse().matrix @ b.intensity.affine for to, b in zip(to_visits, brains, strict=True)
    ]
    own_mm = max(np.cbrt(brain.intensity.spacing.prod()) for brain in brains)
    voxel_mm = voxel_mm or float(np.clip(own_mm, *VOXEL_RANGE_MM))
    turns = Rotation.from_matrix([Affine(matrix).rotation for matrix in to_common])
    axes = voxel_mm * turns.mean().as_matrix()

    samples = [
        apply_affine(
            np.linalg.inv(from_matvec(axes)) @ matrix, np.argwhere(brain.mask)[::POINT_STEP]
        )
        for matrix, brain in zip(to_common, brains, strict=True)
    ]
    voxels, margin = np.vstack(samples), MARGIN_VOXELS + margin_mm / voxel_mm
    first, last = voxels.min(axis=0) - margin, voxels.max(axis=0) + margin
    shape = np.ceil(last - first).astype(int) + 1
    return Frame(Volume(np.empty(shape, bool), from_matvec(axes, axes @ first)), list(to_visits))


def rigid_part(affine: Affine, centre_mm: np.ndarray) -> Affine:
    """The nearest turn and shift, which takes `centre_mm` to the same place."""
    return Affine(
        from_matvec(affine.rotation, affine.apply(centre_mm) - affine.rotation @ centre_mm)
    )


def mean_registration(brains: Sequence[Brain], to_visits: Sequence[Affine]) -> Affine:
    """Where the template lies in the common space."""
    placements = [brain.registration.to_scan.matrix for brain in brains if brain.registration]
    matrices = [
        to.inverse().matrix @ placed for to, placed in zip(to_visits, placements, strict=True)
    ]
    return Affine(np.mean(matrices, axis=0))

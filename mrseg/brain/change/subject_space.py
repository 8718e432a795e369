"""The space of the within-subject template, which lies midway between a person's visits."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from nibabel.affines import apply_affine, from_matvec
from scipy import ndimage
from scipy.spatial.transform import Rotation

from mrseg.brain.extraction.brain import Brain
from mrseg.brain.measures.fitted import FittedBrain
from mrseg.interpolation import regridded
from mrseg.registration.transform import Affine
from mrseg.structures import CSF
from mrseg.volume import Volume

# Linear interpolation blurs most between voxels. Averaging at these offsets makes the blur uniform.
OFFSETS = 0.29 * np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]])
RESAMPLED_VARIANCE = 1 / 3  # in voxels², including the voxel's own width


class SubjectSpace(NamedTuple):
    """The within-subject template's grid, and its rigid registration to each visit."""

    grid: Volume
    """Only its shape and its affine are used."""
    to_visits: list[Affine]
    """From the grid's millimetres to each visit's."""

    def to_voxels(self, visit: int, volume: Volume) -> np.ndarray:
        """The matrix `(4, 4)` from the grid's voxels to those of a `volume` of one visit."""
        return np.linalg.inv(volume.affine) @ self.to_visits[visit].matrix @ self.grid.affine

    def images(self, volumes: Sequence[Volume], min_sigma_voxels: float = 0.3) -> np.ndarray:
        """Resample one image per visit to `(visits, *grid)`, each as blurred as the coarsest.

        A difference in blur below `min_sigma_voxels` is left for the registration to model.
        """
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
            image[:] = ndimage.gaussian_filter(image, sigmas * (sigmas > min_sigma_voxels)) / len(
                OFFSETS
            )
        return images

    def masks(self, volumes: Sequence[Volume]) -> np.ndarray:
        """Resample one mask per visit to partial-volume fractions `(visits, *grid)`."""
        shape = self.grid.data.shape
        return np.stack(
            [regridded(v.data, self.to_voxels(i, v), shape) for i, v in enumerate(volumes)]
        )


def subject_space_of(
    brains: Sequence[Brain],
    to_visits: Sequence[Affine],
    margin_mm: float = 0,
    voxel_mm: float = 0,
    voxel_range_mm: tuple[float, float] = (1, 2),
    margin_voxels: int = 3,
    sample_stride: int = 37,
) -> SubjectSpace:
    """A grid that has the visits' mean orientation, and contains all their masks.

    Parameters
    ----------
    brains : sequence of Brain
        One for each visit.
    to_visits : sequence of Affine
        From the millimetres of any common space to each visit's.
    margin_mm : float
        A further margin round the masks.
    voxel_mm : float
        The voxel size. If it is 0, that of the coarsest visit is taken.
    voxel_range_mm : two floats
        The limits of a voxel size that is taken from the visits.
    margin_voxels : int
        The margin that is always added.
    sample_stride : int
        The masks' extent is found from every n-th voxel, which saves time.
    """
    to_common = [
        to.inverse().matrix @ b.intensity.affine for to, b in zip(to_visits, brains, strict=True)
    ]
    coarsest_mm = max(np.cbrt(brain.intensity.spacing.prod()) for brain in brains)
    voxel_mm = voxel_mm or float(np.clip(coarsest_mm, *voxel_range_mm))
    rotations = Rotation.from_matrix([Affine(matrix).rotation for matrix in to_common])
    axes = voxel_mm * rotations.mean().as_matrix()

    samples = [
        apply_affine(
            np.linalg.inv(from_matvec(axes)) @ matrix, np.argwhere(brain.mask)[::sample_stride]
        )
        for matrix, brain in zip(to_common, brains, strict=True)
    ]
    voxels, margin = np.vstack(samples), margin_voxels + margin_mm / voxel_mm
    first, last = voxels.min(axis=0) - margin, voxels.max(axis=0) + margin
    shape = np.ceil(last - first).astype(int) + 1
    return SubjectSpace(
        Volume(np.empty(shape, bool), from_matvec(axes, axes @ first)), list(to_visits)
    )


def brain_tissue(visits: Sequence[FittedBrain], space: SubjectSpace) -> np.ndarray:
    """Where on the `space`'s grid any of the visits has something other than CSF in its mask."""
    tissue = [v.brain.intensity.with_data(v.brain.on_grid(v.tissues.labels != CSF)) for v in visits]
    return space.masks(tissue).max(axis=0) > 0.5


def rigid_part(affine: Affine, centre_mm: np.ndarray) -> Affine:
    """The closest rigid transform that maps `centre_mm` to the same point as `affine` does."""
    return Affine(
        from_matvec(affine.rotation, affine.apply(centre_mm) - affine.rotation @ centre_mm)
    )


def mean_registration(brains: Sequence[Brain], to_visits: Sequence[Affine]) -> Affine:
    """The visits' mean affine registration from the standard template to their common space."""
    registrations = [brain.registration.to_scan.matrix for brain in brains if brain.registration]
    matrices = [
        to.inverse().matrix @ to_scan for to, to_scan in zip(to_visits, registrations, strict=True)
    ]
    return Affine(np.mean(matrices, axis=0))

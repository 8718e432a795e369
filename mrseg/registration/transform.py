"""A map from one image's millimetres to another's."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from nibabel.affines import apply_affine
from scipy import ndimage

from mrseg.volume import Volume


class Transform(ABC):
    """It takes points, and with them images, from its source space to its target space."""

    @abstractmethod
    def apply(self, points_mm: np.ndarray) -> np.ndarray:
        """Where points `(..., 3)` of the source lie in the target."""

    @abstractmethod
    def inverse(self) -> "Transform": ...

    @abstractmethod
    def jacobian(self, points_mm: np.ndarray) -> np.ndarray:
        """The factor by which volume grows at points `(..., 3)` of the source."""

    @abstractmethod
    def resample(self, volume: Volume, grid: Volume) -> np.ndarray:
        """A `volume` of the source at the voxels of a `grid` in the target, as float32.

        Interpolation is linear, and the volume's edges are extended.
        """


@dataclass(frozen=True)
class Affine(Transform):
    matrix: np.ndarray
    """(4, 4)"""

    @property
    def scales(self) -> np.ndarray:
        """The stretch along each of the three principal axes."""
        return np.linalg.svd(self.matrix[:3, :3], compute_uv=False)

    def apply(self, points_mm: np.ndarray) -> np.ndarray:
        return apply_affine(self.matrix, points_mm)

    def inverse(self) -> "Affine":
        return Affine(np.linalg.inv(self.matrix))

    def jacobian(self, points_mm: np.ndarray) -> np.ndarray:
        return np.full(points_mm.shape[:-1], np.linalg.det(self.matrix[:3, :3]))

    def resample(self, volume: Volume, grid: Volume) -> np.ndarray:
        to_indices = np.linalg.inv(self.move(volume).affine) @ grid.affine
        return ndimage.affine_transform(
            volume.data, to_indices, 0, grid.data.shape, np.float32, order=1, mode="nearest"
        )

    def move(self, volume: Volume) -> Volume:
        """The same voxels, placed in the target space. Nothing is resampled."""
        return Volume(volume.data, self.matrix @ volume.affine)

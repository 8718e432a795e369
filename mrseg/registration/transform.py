"""A map from one image's millimetres to another's."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from nibabel.affines import apply_affine, from_matvec

from mrseg._runtime.kernels import kernel
from mrseg._runtime.threads import in_slabs
from mrseg.interpolation import displaced, interpolate, regridded
from mrseg.volume import Volume

INVERSION_STEPS, INVERSION_DAMPING = 60, 0.4  # stable up to a fivefold stretch
MIRROR = np.diag([-1, 1, 1, 1])
"""The affine that exchanges left and right."""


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

    @property
    def degrees(self) -> float:
        """The angle of the nearest rotation."""
        return float(np.degrees(np.arccos(np.clip((np.trace(self.rotation) - 1) / 2, -1, 1))))

    @property
    def rotation(self) -> np.ndarray:
        """(3, 3): the nearest one."""
        left, _, right = np.linalg.svd(self.matrix[:3, :3])
        return left @ right

    def similarity(self, centre_mm: np.ndarray) -> "Affine":
        """The nearest rotation with one scale, which takes `centre_mm` to the same place."""
        linear = self.rotation * np.cbrt(self.scales.prod())
        return Affine(from_matvec(linear, self.apply(centre_mm) - linear @ centre_mm))

    def apply(self, points_mm: np.ndarray) -> np.ndarray:
        # With a row for each axis, this is several times quicker, and is what `interpolate` needs.
        moved = self.matrix[:3, :3] @ np.reshape(points_mm, (-1, 3)).T
        moved += self.matrix[:3, 3:]
        return moved.T.reshape(np.shape(points_mm))

    def inverse(self) -> "Affine":
        return Affine(np.linalg.inv(self.matrix))

    def jacobian(self, points_mm: np.ndarray) -> np.ndarray:
        return np.full(points_mm.shape[:-1], np.linalg.det(self.matrix[:3, :3]))

    def resample(self, volume: Volume, grid: Volume) -> np.ndarray:
        to_indices = np.linalg.inv(self.move(volume).affine) @ grid.affine
        return regridded(volume.data, to_indices, grid.data.shape)

    def shifted(self, shift_mm: np.ndarray) -> "Affine":
        """This transform, and then a shift."""
        return Affine(from_matvec(self.matrix[:3, :3], self.matrix[:3, 3] + shift_mm))

    def move(self, volume: Volume) -> Volume:
        """The same voxels, placed in the target space. Nothing is resampled."""
        return Volume(volume.data, self.matrix @ volume.affine)


@dataclass(frozen=True)
class Deformation(Transform):
    """Two grids of one shape, and the way from each voxel of one to its place in the other."""

    source_affine: np.ndarray
    target_affine: np.ndarray
    """(4, 4): from each grid's voxels to its millimetres."""
    displacements: np.ndarray
    """(*grid, 3): float32, in voxels."""

    def apply(self, points_mm: np.ndarray) -> np.ndarray:
        voxels = self._source_voxels(points_mm)
        voxels += interpolate(self.displacements, voxels)
        return Affine(self.target_affine).apply(voxels).reshape(points_mm.shape)

    def inverse(self) -> "Deformation":
        back = np.zeros_like(self.displacements)
        for _ in range(INVERSION_STEPS):
            back -= INVERSION_DAMPING * (back + displaced(self.displacements, back))
        return Deformation(self.target_affine, self.source_affine, back)

    def sources_of(self, points_mm: np.ndarray) -> np.ndarray:
        """As `inverse().apply` for points `(n, 3)`, but quick if most displacements vary little."""
        targets = apply_affine(np.linalg.inv(self.target_affine), points_mm).astype(np.float32)
        voxels = targets - interpolate(self.displacements, targets)
        rows: np.ndarray | slice = slice(None)
        for _ in range(INVERSION_STEPS):
            errors = voxels[rows] + interpolate(self.displacements, voxels[rows]) - targets[rows]
            voxels[rows] -= INVERSION_DAMPING * errors
            rows = np.arange(len(voxels))[rows][np.einsum("ni,ni->n", errors, errors) > 0.05**2]
        return apply_affine(self.source_affine, voxels)

    def jacobian(self, points_mm: np.ndarray) -> np.ndarray:
        local = jacobians(self.displacements)[..., None]
        overall = np.linalg.det(self.target_affine) / np.linalg.det(self.source_affine)
        at_points = interpolate(local, self._source_voxels(points_mm))
        return overall * at_points.reshape(points_mm.shape[:-1])

    def resample(self, volume: Volume, grid: Volume) -> np.ndarray:
        shape = grid.data.shape
        points_mm = apply_affine(grid.affine, np.indices(shape).reshape(3, -1).T)
        voxels = apply_affine(np.linalg.inv(volume.affine), self.inverse().apply(points_mm))
        return interpolate(volume.data[..., None], voxels).reshape(shape)

    def _source_voxels(self, points_mm: np.ndarray) -> np.ndarray:
        return Affine(self.source_affine).inverse().apply(points_mm.reshape(-1, 3))


def jacobians(displacements: np.ndarray) -> np.ndarray:
    """The factor by which `displacements` `(*grid, 3)` enlarge each voxel."""
    factors = np.empty(displacements.shape[:3], np.float32)
    in_slabs(_determinants, len(factors), np.ascontiguousarray(displacements, np.float32), factors)
    return factors


@kernel
def _determinants(start: int, stop: int, field: np.ndarray, factors: np.ndarray) -> None:
    """The differences are central, and one-sided at the grid's edges."""
    m = np.empty((3, 3), np.float32)
    for i in range(start, stop):
        i0, i1 = max(i - 1, 0), min(i + 1, field.shape[0] - 1)
        for j in range(field.shape[1]):
            j0, j1 = max(j - 1, 0), min(j + 1, field.shape[1] - 1)
            for k in range(field.shape[2]):
                k0, k1 = max(k - 1, 0), min(k + 1, field.shape[2] - 1)
                for axis in range(3):
                    m[axis, 0] = (field[i1, j, k, axis] - field[i0, j, k, axis]) / (i1 - i0)
                    m[axis, 1] = (field[i, j1, k, axis] - field[i, j0, k, axis]) / (j1 - j0)
                    m[axis, 2] = (field[i, j, k1, axis] - field[i, j, k0, axis]) / (k1 - k0)
                    m[axis, axis] += 1
                factors[i, j, k] = (
                    m[0, 0] * (m[1, 1] * m[2, 2] - m[1, 2] * m[2, 1])
                    - m[0, 1] * (m[1, 0] * m[2, 2] - m[1, 2] * m[2, 0])
                    + m[0, 2] * (m[1, 0] * m[2, 1] - m[1, 1] * m[2, 0])
                )

"""Similarity and affine registration by correlation, with Gauss-Newton steps."""

from math import factorial

import numpy as np
from nibabel.affines import apply_affine, from_matvec

from mrseg.interpolation import interpolate
from mrseg.registration.resample import blurred, coarsened, sample
from mrseg.registration.similarity import correlation
from mrseg.registration.transform import Affine
from mrseg.volume import Volume

LEAST_STEP, MOST_STEPS = 0.015, 40  # the first as a share of the level's voxel
FEWEST_POINTS = 100
# Noise in the gradients makes a Gauss-Newton step too short, so longer ones are tried first.
STEP_FACTORS = (4, 2, 1, 0.25)

# The ways in which a transform can change, each as the top three rows of a matrix.
_AFFINE = np.eye(12).reshape(12, 3, 4)
_TURNS = [_AFFINE[4 * a + b] - _AFFINE[4 * b + a] for a, b in ((0, 1), (0, 2), (1, 2))]
_SIMILARITY = np.array([*_TURNS, np.eye(3, 4), *_AFFINE[3::4]])


class AffineLevel:
    """Two images at one resolution. Transforms run from the `fixed` one to the `moving` one.

    Only those voxels of `fixed` count at which `outside`, a map on its grid, is negative.
    """

    def __init__(self, fixed: Volume, outside: np.ndarray, moving: Volume, size_mm: float) -> None:
        coarse, self._size_mm = coarsened(fixed, size_mm), size_mm
        inside = coarsened(fixed.with_data(outside), size_mm).data < 0
        self.moving = blurred(moving, size_mm / 3)
        checkered = inside & (np.indices(inside.shape).sum(axis=0) % 2 == 0)
        self._points = apply_affine(coarse.affine, np.argwhere(checkered))
        self._values = coarse.data[checkered]

    def misfit(self, transform: Affine) -> float:
        """The negative correlation of the two images."""
        return -correlation(sample(self.moving, transform.apply(self._points)), self._values)

    def misfit_in_view(self, transform: Affine) -> float:
        """The same, without the points beyond the field of view, which `misfit` takes for dark."""
        values = sample(self.moving, transform.apply(self._points), outside=np.nan)
        seen = np.isfinite(values)
        return -correlation(values[seen], self._values[seen])

    def fit_similarity(self, start: Affine) -> Affine:
        """The best rotation, shift and scale near `start`."""
        return self._descend(start, _SIMILARITY)

    def fit_affine(self, start: Affine) -> Affine:
        return self._descend(start, _AFFINE)

    def _descend(self, transform: Affine, changes: np.ndarray) -> Affine:
        misfit = self.misfit_in_view(transform)
        for _ in range(MOST_STEPS):
            step, moved_mm = self._step(transform, changes)
            if moved_mm < LEAST_STEP * self._size_mm:
                break
            for factor in np.unique(np.minimum(STEP_FACTORS, self._size_mm / moved_mm))[::-1]:
                trial = Affine(_exponential(factor * step) @ transform.matrix)
                if (trial_misfit := self.misfit_in_view(trial)) < misfit:
                    transform, misfit = trial, trial_misfit
                    break
            else:
                break
        return transform

    def _step(self, transform: Affine, changes: np.ndarray) -> tuple[np.ndarray, float]:
        """The logarithm `(4, 4)` of a change to follow `transform`, and its longest move in mm."""
        points_mm = transform.apply(self._points)
        values = sample(self.moving, points_mm, outside=np.nan)
        seen = np.isfinite(values)
        points_mm, values, wanted = points_mm[seen], values[seen], self._values[seen]
        if len(values) < FEWEST_POINTS or correlation(values, wanted) <= 0:
            return np.zeros((4, 4)), 0

        centre_mm = points_mm.mean(axis=0)
        offsets = np.column_stack([points_mm - centre_mm, np.ones(len(values))])
        slopes = (self._gradients(points_mm)[:, :, None] * offsets[:, None]).reshape(-1, 12)
        # The moving image, scaled, shifted and moved a little, is regressed on the fixed one.
        design = np.column_stack([values, offsets[:, 3], slopes @ changes.reshape(-1, 12).T])
        gain, _, *amounts = np.linalg.lstsq(design.T @ design, design.T @ wanted)[0]
        change = np.tensordot(amounts, changes, axes=1) / gain
        step = np.vstack([change @ from_matvec(np.eye(3), -centre_mm), np.zeros(4)])
        return step, float(np.abs(offsets @ change.T).max())

    def _gradients(self, points_mm: np.ndarray) -> np.ndarray:
        """Of the moving image, per mm, as `(n, 3)`."""
        to_voxels, grid = np.linalg.inv(self.moving.affine), self.moving.data[..., None]
        voxels = apply_affine(to_voxels, points_mm).astype(np.float32)
        halves = np.eye(3, dtype=np.float32) / 2
        per_voxel = [interpolate(grid, voxels + h) - interpolate(grid, voxels - h) for h in halves]
        return np.hstack(per_voxel) @ to_voxels[:3, :3]


def _exponential(step: np.ndarray) -> np.ndarray:
    """A step is small, so a short series does. It spares the import of `scipy.linalg`."""
    return np.sum([np.linalg.matrix_power(step, n) / factorial(n) for n in range(12)], axis=0)

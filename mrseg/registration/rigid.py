"""Rigid registration of two contrasts by mutual information, from a wide search for the start."""

from itertools import product

import numpy as np
from nibabel.affines import apply_affine, from_matvec
from scipy.spatial.transform import Rotation

from mrseg.interpolation import interpolate
from mrseg.registration.resample import blurred, coarsened, sample
from mrseg.registration.transform import Affine
from mrseg.volume import Volume

BINS = 24
LEVER_MM = 60  # a turn is measured by how far it moves a point at this distance
LEAST_OVERLAP = 0.15

# The blur in mm, the number of points, and the first and last step in mm.
ROUGH, MIDDLE, FINE = (4.0, 2500, 6.0, 1.5), (2.0, 6000, 2.0, 0.5), (0.7, 25_000, 0.5, 0.06)
STARTS_REFINED = 4
START_SHIFTS_MM = (-10, 0, 10), (-24, -12, 0, 12, 24), (-36, -24, -12, 0, 12, 24, 36)
START_PITCHES_RADIANS = (-0.35, 0, 0.35)
BELOW_TOP_MM = 70


class _Level:
    """Both images at one blur. A pose is three shifts and three turns, all in mm."""

    def __init__(
        self, fixed: Volume, points_mm: np.ndarray, moving: Volume, level: tuple[float, ...]
    ) -> None:
        blur_mm, count, self._first_step, self._last_step = level
        self.centre = points_mm.mean(axis=0)
        self._points = points_mm[:: len(points_mm) // int(count) + 1]
        fixed, self._moving = (blurred(coarsened(v, blur_mm), blur_mm / 2) for v in (fixed, moving))
        self._rows = BINS * np.rint(_in_bins(sample(fixed, self._points))).astype(int)
        self._bins = np.ascontiguousarray(_in_bins(self._moving.data)[..., None], np.float32)

    def transform(self, pose: np.ndarray) -> Affine:
        turn = Rotation.from_rotvec(pose[3:] / LEVER_MM).as_matrix()
        return Affine(from_matvec(turn, self.centre + pose[:3] - turn @ self.centre))

    def in_view(self, pose: np.ndarray) -> np.ndarray:
        voxels = self._voxels(pose, self._points)
        return ((voxels > -0.5) & (voxels < np.array(self._bins.shape[:3]) - 0.5)).all(axis=1)

    def information(self, pose: np.ndarray, used: np.ndarray | None = None) -> float:
        """The mutual information at the `used` points, by default at those in view."""
        if used is None:
            used = self.in_view(pose)
            # A few points agree by chance, so a small overlap must not win.
            enough = used.mean() > LEAST_OVERLAP
            return self.information(pose, used) * np.sqrt(used.mean()) if enough else 0.0
        return self._information(pose, self._points[used], self._rows[used])

    def climb(self, pose: np.ndarray) -> np.ndarray:
        """Compass search, on the points that are in view at the start."""
        used = self.in_view(pose)
        if used.mean() <= LEAST_OVERLAP:
            return pose
        points, rows, step = self._points[used], self._rows[used], self._first_step
        best = self._information(pose, points, rows)
        while step >= self._last_step:
            before = best
            for direction in np.eye(6):
                for trial in (pose + step * direction, pose - step * direction):
                    if (information := self._information(trial, points, rows)) > best:
                        pose, best = trial, information
                        break
            if best == before:
                step /= 2
        return pose

    def _voxels(self, pose: np.ndarray, points_mm: np.ndarray) -> np.ndarray:
        matrix = np.linalg.inv(self._moving.affine) @ self.transform(pose).matrix
        return apply_affine(matrix, points_mm)

    def _information(self, pose: np.ndarray, points_mm: np.ndarray, rows: np.ndarray) -> float:
        # Each value is shared between its two bins, so that the result is smooth in the pose.
        values = interpolate(self._bins, self._voxels(pose, points_mm))[:, 0]
        lower = np.minimum(values.astype(int), BINS - 2)
        cells, beyond = rows + lower, values - lower
        counts = np.bincount(cells, 1 - beyond, BINS**2) + np.bincount(cells + 1, beyond, BINS**2)
        joint = counts.reshape(BINS, BINS) / len(values)
        return _entropy(joint.sum(axis=0)) + _entropy(joint.sum(axis=1)) - _entropy(joint)


def register_rigidly(fixed: Volume, points_mm: np.ndarray, moving: Volume) -> Affine:
    """The transform from `fixed` to `moving` under which they match best at `points_mm` `(n, 3)`.

    The headers give one start. The others lie round the pose that aligns the two objects' tops.
    """
    rough, middle, fine = (_Level(fixed, points_mm, moving, each) for each in (ROUGH, MIDDLE, FINE))
    shift = _below_top(_object_points(moving)) - _below_top(points_mm)
    starts = [
        np.array([*(shift + offset), LEVER_MM * pitch, 0, 0])
        for *offset, pitch in product(*START_SHIFTS_MM, START_PITCHES_RADIANS)
    ]
    best_starts = sorted(starts, key=rough.information)[-STARTS_REFINED:]
    poses = [rough.climb(pose) for pose in (np.zeros(6), *best_starts)]
    return fine.transform(fine.climb(middle.climb(max(poses, key=middle.information))))


def _object_points(volume: Volume) -> np.ndarray:
    coarse = coarsened(volume, ROUGH[0])
    darkest, bright = np.percentile(coarse.data, [1, 99])
    return apply_affine(coarse.affine, np.argwhere(coarse.data >= (3 * darkest + bright) / 4))


def _below_top(points_mm: np.ndarray) -> np.ndarray:
    """The middle of an object's upper part, which is in view whatever else is."""
    upper = points_mm[:, 2] > np.percentile(points_mm[:, 2], 99.5) - BELOW_TOP_MM
    return points_mm[upper].mean(axis=0)


def _in_bins(values: np.ndarray) -> np.ndarray:
    """From 0 to `BINS` − 1. The brightest of what is not background share the last bin."""
    some = values.ravel("K")[:: values.size // 100_000 + 1]
    low, high = np.percentile(some, 1), np.percentile(some[some >= some.mean()], 97)
    return np.clip((values - low) / ((high - low) or 1), 0, 1) * (BINS - 1)


def _entropy(shares: np.ndarray) -> float:
    filled = shares[shares > 0]
    return float(-filled @ np.log(filled))

"""Greedy deformable registration by local correlation (after Avants and others, 2008).

Each step moves the voxels a little way up the gradient of the correlation. The step is smooth and
shorter than a voxel, so it is invertible, and so is the composition of all steps.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mrseg._runtime.kernels import helper, kernel
from mrseg._runtime.threads import in_slabs
from mrseg.interpolation import displaced, interpolate
from mrseg.registration.smoothing import gaussian, window_means
from mrseg.registration.transform import Deformation, jacobians
from mrseg.volume import Volume

WINDOW_VOXELS = 5
STEP_SIGMA_VOXELS, FIELD_SIGMA_VOXELS = 2.0, 0.55
LONGEST_STEP_VOXELS = 0.8
NOISE_VARIANCE = 3e-4  # of intensities from 0 to 1. A window that varies less is not matched.
LEAST_JACOBIAN = 0.02


class Level(NamedTuple):
    shrink: int
    """The level's voxels are this many of the images' across."""
    steps: int
    momentum: float = 0
    """The share of each step's gradient that the next one keeps. With it, fewer steps go as far."""


def register(fixed: Volume, moving: Volume, levels: Sequence[Level]) -> Deformation:
    """The deformation from the space of `fixed` to that of `moving`. It folds nowhere.

    The two have one shape, roughly cubic voxels and intensities from 0 to about 1. They must
    already match roughly, voxel for voxel. The `levels` run from coarse to fine.
    """
    images = np.stack([fixed.data, moving.data], axis=-1, dtype=np.float32)
    field, shrink = np.zeros((1, 1, 1, 3), np.float32), 1
    for level in levels:
        coarse = shrunk(images, level.shrink)
        field = refined(field, shrink / level.shrink, coarse.shape[:3])
        field, shrink = _ascend(coarse[..., 0], coarse[..., 1], field, level), level.shrink
    field = refined(field, shrink, fixed.data.shape)
    while jacobians(field).min() < LEAST_JACOBIAN:  # sampling on a grid can still leave a fold
        field = gaussian(field, FIELD_SIGMA_VOXELS)
    return Deformation(fixed.affine, moving.affine, field)


def shrunk(images: np.ndarray, shrink: int) -> np.ndarray:
    """`images` `(*grid, m)` on a grid whose voxels are so many times larger."""
    if shrink == 1:
        return images
    return np.ascontiguousarray(gaussian(images, shrink / 2)[::shrink, ::shrink, ::shrink])


def refined(field: np.ndarray, factor: float, shape: tuple[int, ...]) -> np.ndarray:
    """The same displacements on a grid whose voxels are `factor` times smaller."""
    if field.shape[:3] == shape:
        return field
    coordinates = np.indices(shape, np.float32).reshape(3, -1).T / np.float32(factor)
    return interpolate(field, coordinates).reshape(*shape, 3) * np.float32(factor)


def _ascend(fixed: np.ndarray, moving: np.ndarray, field: np.ndarray, level: Level) -> np.ndarray:
    fixed, moving = np.ascontiguousarray(fixed), np.ascontiguousarray(moving)[..., None]
    gradient, products = np.zeros_like(field), np.empty((*fixed.shape, 5), np.float32)
    for _ in range(level.steps):
        warped = displaced(moving, field)[..., 0]
        in_slabs(_products, len(fixed), fixed, warped, products)
        means = window_means(products, WINDOW_VOXELS)
        in_slabs(_gradient, len(fixed), fixed, warped, means, np.float32(level.momentum), gradient)
        step = gaussian(gradient, STEP_SIGMA_VOXELS)
        longest = max(in_slabs(_longest, len(step), step))
        if not longest:
            break
        scale = np.float32(LONGEST_STEP_VOXELS / longest)
        in_slabs(_compose, len(step), field, step, scale)
        field = gaussian(step, FIELD_SIGMA_VOXELS)
    return field


@kernel
def _longest(start: int, stop: int, step: np.ndarray) -> float:
    vectors, greatest = step[start:stop].reshape(-1, 3), np.float32(0)
    for n in range(len(vectors)):
        greatest = max(greatest, vectors[n, 0] ** 2 + vectors[n, 1] ** 2 + vectors[n, 2] ** 2)
    return float(np.sqrt(greatest))


@kernel
def _compose(start: int, stop: int, field: np.ndarray, step: np.ndarray, scale: float) -> None:
    """Replace `step` by itself times `scale`, followed by `field`.

    A step is shorter than a voxel, so the field where it ends follows from the three neighbours
    that it leads towards. That takes half the time of trilinear interpolation.
    """
    length = 3 * field.shape[2]
    # Each value of a row gets its voxel's three moves, so that the last loop vectorises.
    moves, padded = np.empty((3, length), np.float32), np.empty(length + 6, np.float32)
    for i in range(start, stop):
        for j in range(field.shape[1]):
            own, steps = _row(field, i, j), _row(step, i, j)
            left, right = _row(field, i - 1, j), _row(field, i + 1, j)
            back, front = _row(field, i, j - 1), _row(field, i, j + 1)
            for n in range(length):
                padded[n + 3] = own[n]
            for axis in range(3):
                padded[axis], padded[length + 3 + axis] = own[axis], own[length - 3 + axis]
                along, given = moves[axis], steps[axis:]
                for k in range(length // 3):
                    along[3 * k] = along[3 * k + 1] = along[3 * k + 2] = scale * given[3 * k]
            for n in range(length):
                change = _change(moves[0, n], left[n], own[n], right[n])
                change += _change(moves[1, n], back[n], own[n], front[n])
                change += _change(moves[2, n], padded[n], own[n], padded[n + 6])
                steps[n] = scale * steps[n] + own[n] + change


@helper
def _row(maps: np.ndarray, i: int, j: int) -> np.ndarray:
    """All values along the last axis, flat. The grid's edges are extended."""
    return maps[min(max(i, 0), len(maps) - 1), min(max(j, 0), maps.shape[1] - 1)].reshape(-1)


@helper
def _change(move: float, before: float, own: float, after: float) -> float:
    """Of a value, over a `move` towards one of its two neighbours."""
    return abs(move) * ((after if move > 0 else before) - own)


@kernel
def _products(
    start: int, stop: int, fixed: np.ndarray, warped: np.ndarray, products: np.ndarray
) -> None:
    ones, others = fixed[start:stop].reshape(-1), warped[start:stop].reshape(-1)
    flat = products[start:stop].reshape(-1)
    for n in range(len(ones)):
        f, w = ones[n], others[n]
        flat[5 * n], flat[5 * n + 1] = f, w
        flat[5 * n + 2], flat[5 * n + 3], flat[5 * n + 4] = f * f, w * w, f * w


@kernel
def _gradient(
    start: int,
    stop: int,
    fixed: np.ndarray,
    warped: np.ndarray,
    means: np.ndarray,
    momentum: float,
    gradient: np.ndarray,
) -> None:
    """Of the squared correlation in each voxel's window, from the `means` of the `_products`.

    It is added to `momentum` times what `gradient` holds.
    """
    noise, pulls = np.float32(NOISE_VARIANCE), np.empty(fixed.shape[2], np.float32)
    for i in range(max(start, 1), min(stop, fixed.shape[0] - 1)):
        for j in range(1, fixed.shape[1] - 1):
            f, w, mean = fixed[i, j], warped[i, j], _row(means, i, j)
            for k in range(len(pulls)):
                fixed_mean, warped_mean = mean[5 * k], mean[5 * k + 1]
                fixed_variance = mean[5 * k + 2] - fixed_mean**2 + noise
                warped_variance = mean[5 * k + 3] - warped_mean**2 + noise
                # The images have one contrast, so opposite edges do not match.
                covariance = max(mean[5 * k + 4] - fixed_mean * warped_mean, np.float32(0))
                slope = covariance / warped_variance
                residual = f[k] - fixed_mean - slope * (w[k] - warped_mean)
                pulls[k] = slope * residual / fixed_variance
            left, right = warped[i - 1, j], warped[i + 1, j]
            back, front, row = warped[i, j - 1], warped[i, j + 1], _row(gradient, i, j)
            for k in range(len(pulls) - 2):
                pull = pulls[k + 1]
                row[3 * k + 3] = momentum * row[3 * k + 3] + pull * (right[k + 1] - left[k + 1])
                row[3 * k + 4] = momentum * row[3 * k + 4] + pull * (front[k + 1] - back[k + 1])
                row[3 * k + 5] = momentum * row[3 * k + 5] + pull * (w[k + 2] - w[k])

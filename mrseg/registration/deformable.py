"""Greedy deformable registration by local correlation (after Avants and others, 2008).

Each step moves the voxels a little way up the gradient of the correlation. The step is smooth and
shorter than a voxel, so it is invertible, and so is the composition of all steps.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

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
_X, _Y, _Z = np.arange(3, dtype=np.uint64)  # unsigned indices spare the test for a negative one


class Level(NamedTuple):
    shrink: int
    """The level's voxels are this many of the images' across."""
    steps: int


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
        field, shrink = _ascend(coarse[..., 0], coarse[..., 1], field, level.steps), level.shrink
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


def _ascend(fixed: np.ndarray, moving: np.ndarray, field: np.ndarray, steps: int) -> np.ndarray:
    fixed, moving = np.ascontiguousarray(fixed), np.ascontiguousarray(moving)[..., None]
    for _ in range(steps):
        warped = displaced(moving, field)[..., 0]
        step = gaussian(_correlation_gradient(fixed, warped), STEP_SIGMA_VOXELS)
        longest = max(in_slabs(_longest, len(step), step))
        if not longest:
            break
        scale = np.float32(LONGEST_STEP_VOXELS / longest)
        in_slabs(_compose, len(step), field, step, scale)
        field = gaussian(step, FIELD_SIGMA_VOXELS)
    return field


def _correlation_gradient(fixed: np.ndarray, warped: np.ndarray) -> np.ndarray:
    products = np.empty((*fixed.shape, 5), np.float32)
    in_slabs(_products, len(fixed), fixed, warped, products)
    gradient = np.zeros((*fixed.shape, 3), np.float32)
    means = window_means(products, WINDOW_VOXELS)
    in_slabs(_gradient, len(fixed), fixed, warped, means, gradient)
    return gradient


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
    planes, lines, length, _ = field.shape
    values, moves = field.reshape(-1), step.reshape(-1)
    for i in range(start, stop):
        for j in range(lines):
            for k in range(length):
                here = np.uint64(3 * ((i * lines + j) * length + k))
                x, y, z = scale * moves[here], scale * moves[here + _Y], scale * moves[here + _Z]
                along_x = _towards(here, x, i, planes, 3 * lines * length)
                along_y = _towards(here, y, j, lines, 3 * length)
                along_z = _towards(here, z, k, length, 3)
                for axis in (_X, _Y, _Z):
                    own = values[here + axis]
                    change = abs(x) * (values[along_x + axis] - own)
                    change += abs(y) * (values[along_y + axis] - own)
                    change += abs(z) * (values[along_z + axis] - own)
                    moves[here + axis] = scale * moves[here + axis] + own + change


@helper
def _towards(here: Any, move: float, index: int, size: int, stride: int) -> Any:
    """The flat index of the neighbour on the side of `move`, or its own at the grid's edge."""
    neighbour = min(index + 1, size - 1) if move > 0 else max(index - 1, 0)
    return np.uint64(np.int64(here) + (neighbour - index) * stride)


@kernel
def _products(
    start: int, stop: int, fixed: np.ndarray, warped: np.ndarray, products: np.ndarray
) -> None:
    for i in range(start, stop):
        for j in range(fixed.shape[1]):
            for k in range(fixed.shape[2]):
                f, w = fixed[i, j, k], warped[i, j, k]
                for index, value in enumerate((f, w, f * f, w * w, f * w)):
                    products[i, j, k, index] = value


@kernel
def _gradient(
    start: int,
    stop: int,
    fixed: np.ndarray,
    warped: np.ndarray,
    means: np.ndarray,
    gradient: np.ndarray,
) -> None:
    """Of the squared correlation in each voxel's window, from the `means` of the `_products`."""
    for i in range(max(start, 1), min(stop, fixed.shape[0] - 1)):
        for j in range(1, fixed.shape[1] - 1):
            for k in range(1, fixed.shape[2] - 1):
                fixed_mean, warped_mean = means[i, j, k, 0], means[i, j, k, 1]
                fixed_variance = means[i, j, k, 2] - fixed_mean**2 + NOISE_VARIANCE
                warped_variance = means[i, j, k, 3] - warped_mean**2 + NOISE_VARIANCE
                covariance = means[i, j, k, 4] - fixed_mean * warped_mean
                if covariance <= 0:  # the images have one contrast, so opposite edges do not match
                    continue
                slope = covariance / warped_variance
                residual = fixed[i, j, k] - fixed_mean - slope * (warped[i, j, k] - warped_mean)
                pull = slope * residual / fixed_variance
                gradient[i, j, k, 0] = pull * (warped[i + 1, j, k] - warped[i - 1, j, k])
                gradient[i, j, k, 1] = pull * (warped[i, j + 1, k] - warped[i, j - 1, k])
                gradient[i, j, k, 2] = pull * (warped[i, j, k + 1] - warped[i, j, k - 1])

"""Deform several images of one object to their mean, treating all alike.

It is for changes of a fraction of a voxel, which a greedy ascent would stop short of. Each
Gauss-Newton step is the smooth field that best explains an image's difference from the mean.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from mrseg._runtime.kernels import kernel
from mrseg._runtime.threads import in_slabs
from mrseg.interpolation import displaced
from mrseg.registration.deformable import LEAST_JACOBIAN, refined, shrunk
from mrseg.registration.differences import differences
from mrseg.registration.smoothing import gaussian
from mrseg.registration.transform import jacobians

MIN_MASK_FRACTION = 0.9
LONGEST_STEP_VOXELS = 1.0
FIELD_SIGMA_VOXELS = 2.3
STIFFNESS = 3e-4  # an edge gives way if the square of its slope is well over this
DETAIL_SIGMA_VOXELS = 3.5  # a wider difference in brightness would push a faint edge far
AFFINE_SAMPLES, NOTHING_LEFT = 100_000, 1e-12


class Level(NamedTuple):
    shrink: int
    """The level's voxels are this many of the images' across."""
    steps: int
    rounds: int
    """Of conjugate gradients in each step. With none, the step is affine."""


def deform_to_mean(
    images: np.ndarray,
    seen: np.ndarray,
    steady: np.ndarray,
    levels: Sequence[Level],
    start: np.ndarray | None = None,
    fillings: np.ndarray | None = None,
) -> np.ndarray:
    """The displacements `(count, *grid, 3)` from the mean to each image. They sum to 0.

    Parameters
    ----------
    images : float32 array (count, *grid)
        They have about one contrast, intensities near 1, and match to a few voxels.
    seen : float32 array (count, *grid)
        1 where an image counts, and 0 where it does not.
    steady : bool array (*grid)
        Where the object changes least, so that a difference there tells of the imaging.
    levels : sequence of Level
        From coarse to fine.
    start : float32 array (count, *grid, 3), optional
        Smooth displacements to start from. They remain where the images are not seen.
    fillings : float32 array (count, *grid), optional
        What would have to be added to each image to remove its blemishes, such as lesions. One that
        only some of the images have then causes no deformation.
    """
    channels = [images, seen] if fillings is None else [images, seen, fillings]
    fields = np.zeros((len(images), 1, 1, 1, 3), np.float32) if start is None else start.copy()
    shrink = 1
    for level in levels:
        layers = [
            shrunk(np.stack(each, axis=-1), level.shrink) for each in zip(*channels, strict=True)
        ]
        fields = np.stack([refined(f, shrink / level.shrink, layers[0].shape[:3]) for f in fields])
        shrink = level.shrink
        for _ in range(level.steps):
            _improve(fields, layers, steady[::shrink, ::shrink, ::shrink], level)
    fields = np.stack([refined(field, shrink, images.shape[1:]) for field in fields])
    while min(jacobians(field).min() for field in fields) < LEAST_JACOBIAN:
        fields = np.stack([gaussian(field, 1) for field in fields])
    return fields


def _improve(
    fields: np.ndarray, layers: Sequence[np.ndarray], steady: np.ndarray, level: Level
) -> None:
    """One step for each image, in place."""
    warped = np.stack([displaced(*pair) for pair in zip(layers, fields, strict=True)])
    seen = warped[..., 1].min(axis=0) > MIN_MASK_FRACTION
    if warped.shape[-1] == 3:
        _fill_unshared(warped[..., 0], warped[..., 2])
    residuals, slopes = differences(warped[..., 0], seen, steady)
    del warped

    def step_for(residual: np.ndarray) -> np.ndarray:
        residual = _detail(residual, seen)
        if level.rounds:
            return _smooth_step(residual, slopes, seen, level)
        return _affine_step(residual, slopes, seen)

    steps: Iterable[np.ndarray] = map(step_for, residuals)
    if len(fields) == 2:  # two images differ from their mean alike
        steps = (step := step_for(residuals[0])), -step
    for field, step in zip(fields, steps, strict=True):
        np.add(step, displaced(field, step), out=field)
    fields -= fields.mean(axis=0)


def _fill_unshared(images: np.ndarray, fillings: np.ndarray) -> None:
    """Fill each image's blemishes, in place, until it matches the image with the least filling.

    Filling them all would draw an edge wherever the outlines of one blemish disagree.
    """
    blemished = fillings.any(axis=0)
    values, amounts = images[:, blemished], fillings[:, blemished]
    least = abs(amounts).argmin(axis=0), np.arange(amounts.shape[1])
    limits = amounts - amounts[least]
    added = np.clip(values[least] - values, np.minimum(limits, 0), np.maximum(limits, 0))
    images[:, blemished] = values + added


def _detail(image: np.ndarray, seen: np.ndarray) -> np.ndarray:
    detail = gaussian(image[..., None], DETAIL_SIGMA_VOXELS)[..., 0]
    np.subtract(image, detail, out=detail)
    detail *= seen
    return detail


def _affine_step(residual: np.ndarray, slopes: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """By least squares."""
    voxels = np.argwhere(seen)[:: int(seen.sum()) // AFFINE_SAMPLES + 1]
    offsets = np.column_stack([voxels, np.ones(len(voxels))])
    design = (slopes[*voxels.T][:, :, None] * offsets[:, None]).reshape(-1, 12)
    rows = np.linalg.lstsq(design.T @ design, design.T @ -residual[*voxels.T])[0].reshape(3, 4)
    per_i, per_j, per_k, shift = rows.T.astype(np.float32)
    i, j, k = (axis[..., None] for axis in np.indices(seen.shape, np.float32, sparse=True))
    return i * per_i + j * per_j + (k * per_k + shift)


def _smooth_step(
    residual: np.ndarray, slopes: np.ndarray, seen: np.ndarray, level: Level
) -> np.ndarray:
    """The mean of a Gaussian process, by conjugate gradients on a force at each voxel."""
    stiffness = np.float32(STIFFNESS * level.shrink**2)
    left, step = -residual, np.zeros_like(slopes)
    forces, size = left.copy(), np.vdot(left, left)
    field, spare = np.empty_like(slopes), np.empty_like(slopes)
    for _ in range(level.rounds):
        if size < NOTHING_LEFT:
            break
        in_slabs(_multiply, len(field), slopes, _detail(forces, seen), field)
        # One truncated Gaussian is no covariance, and the solver would stray.
        gaussian(field, FIELD_SIGMA_VOXELS / np.sqrt(2), out=spare)
        gaussian(spare, FIELD_SIGMA_VOXELS / np.sqrt(2), out=field)
        effect = _detail(_dot_products(slopes, field), seen)
        effect += stiffness * forces
        length = size / np.vdot(forces, effect)
        field *= length
        step += field
        left -= length * effect
        size, before = np.vdot(left, left), size
        forces *= size / before
        forces += left
    step /= np.maximum(np.sqrt(_dot_products(step, step)) / LONGEST_STEP_VOXELS, 1)[..., None]
    return step


def _dot_products(vectors: np.ndarray, others: np.ndarray) -> np.ndarray:
    """At each voxel of two fields `(*grid, 3)`."""
    products = np.empty(vectors.shape[:3], np.float32)
    in_slabs(_dot, len(products), vectors, others, products)
    return products


@kernel
def _dot(start: int, stop: int, vectors: np.ndarray, others: np.ndarray, out: np.ndarray) -> None:
    a, b = vectors[start:stop].reshape(-1, 3), others[start:stop].reshape(-1, 3)
    products = out[start:stop].reshape(-1)
    for n in range(len(products)):
        products[n] = a[n, 0] * b[n, 0] + a[n, 1] * b[n, 1] + a[n, 2] * b[n, 2]


@kernel
def _multiply(
    start: int, stop: int, vectors: np.ndarray, factors: np.ndarray, out: np.ndarray
) -> None:
    a, products = vectors[start:stop].reshape(-1, 3), out[start:stop].reshape(-1, 3)
    for n, factor in enumerate(factors[start:stop].reshape(-1)):
        for axis in range(3):
            products[n, axis] = a[n, axis] * factor

"""Estimate how a scanner has distorted several images of one rigid object.

A scanner encodes position in the fields of its gradient coils, and those obey Laplace's equation.
So each component of its distortion is a harmonic function, which its values on a closed surface
determine everywhere inside (Janke et al., 2004, expand it in the same way). That is why a skull can
tell how the brain within it was distorted. The polynomials here are of up to third degree.

Displacements are measured in patches, as in block matching, and the polynomials are fitted to them
robustly. A bright patch then counts no more than a faint one, and a part that has moved is ignored.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from nibabel.affines import apply_affine
from numpy.polynomial.polynomial import polygrid3d, polyvander3d
from scipy import linalg, ndimage

from mrseg.interpolation import interpolate
from mrseg.volume import Volume

UNIT_MM = 100  # the polynomials' unit of position, so a coefficient is in mm at this distance
POWERS = np.argwhere(np.ones((4, 4, 4)))  # of x, y and z in each monomial, in NumPy's order
RADIAL_TERMS = 4


@dataclass(frozen=True)
class DistortionFit:
    """The parameters of `fit_distortions`."""

    patch_mm: float = 15
    min_patch_voxels: int = 60
    min_correlation: float = 0.5
    """A patch that matches less well is left out, as where one image was erased."""
    voxels_per_sample: float = 8
    """So many neighbouring voxels of a resampled image hold one independent sample of noise."""
    patches_per_sample: float = 3
    """Likewise, neighbouring patches share their errors, as where the neck has bent."""
    harmonic_mm: float = 2
    """The prior standard deviation of each harmonic term."""
    radial_mm: float = 0.2
    """The scale of the radial terms' Cauchy prior. They stand for a barrel or pincushion distortion
    that is not harmonic. A closed surface hardly tells them from a change of scale, so they stay
    near 0 unless the images clearly show them."""
    degrees_of_freedom: float = 4
    """Of the Student's t distribution of the patches' errors."""
    iterations: int = 6
    damping: float = 0.8
    """Central differences flatten a sharp edge, so a full Gauss-Newton step would overshoot."""


DISTORTION_FIT = DistortionFit()


class Distortion(NamedTuple):
    """A polynomial displacement from the images' mean geometry to one image."""

    from_mm: np.ndarray
    """(4, 4): from millimetres to the polynomial's x, y and z."""
    coefficients: np.ndarray
    """(64, 3): of each of the `POWERS`, in mm along x, y and z."""

    def displacements(self, grid: Volume) -> np.ndarray:
        """In voxels `(*grid, 3)`, on a grid whose axes are parallel to those of the fit."""
        matrix = self.from_mm @ grid.affine
        x, y, z = (
            matrix[k, k] * np.arange(n) + matrix[k, 3] for k, n in enumerate(grid.data.shape)
        )
        in_voxels = (self.coefficients / grid.spacing).T.reshape(3, 4, 4, 4)
        return np.stack(
            [polygrid3d(x, y, z, each).astype(np.float32) for each in in_voxels], axis=-1
        )


class _Observations(NamedTuple):
    """Each of m patches' displacement along one of its three principal directions."""

    patches: np.ndarray
    directions: np.ndarray
    """(m, 3)"""
    shifts_mm: np.ndarray
    variances_mm2: np.ndarray
    """From noise alone. Along an edge, where nothing can be measured, it is large."""


def fit_distortions(
    images: np.ndarray, seen: np.ndarray, grid: Volume, fit: DistortionFit = DISTORTION_FIT
) -> list[Distortion]:
    """The distortion of each image. They sum to 0, and include any affine difference.

    Parameters
    ----------
    images : float32 array (count, *grid)
        They match to within a few voxels. Their shading and their contrast may differ.
    seen : bool array (count, *grid)
        Where each image shows the rigid object.
    grid : Volume
        It gives the images' affine, and has cubic voxels.
    fit : DistortionFit
        The parameters.
    """
    count, voxel_mm = len(images), float(grid.spacing[0])
    voxels = np.argwhere(seen.sum(axis=0) > 1)
    to_unit = np.diag([voxel_mm / UNIT_MM] * 3 + [1])
    to_unit[:3, 3] = -(np.array(grid.data.shape) - 1) / 2 * voxel_mm / UNIT_MM
    from_mm = to_unit @ np.linalg.inv(grid.affine)
    coefficients = np.zeros((count, len(POWERS), 3), np.float32)
    if not len(voxels):
        return [Distortion(from_mm, each) for each in coefficients]

    x, y, z = apply_affine(to_unit, voxels).T.astype(np.float32)
    monomials = polyvander3d(x, y, z, (3, 3, 3))
    patches = _patches(voxels, round(fit.patch_mm / voxel_mm))
    of_patches = np.array([monomials[rows].mean(axis=0) for rows in patches])
    layers = [
        np.stack([image, ndimage.laplace(image), *np.gradient(image, voxel_mm)], axis=-1)
        for image in images
    ]
    is_seen = seen[:, *voxels.T]
    for _ in range(fit.iterations):
        sources = voxels + monomials @ coefficients / voxel_mm
        samples = np.stack([interpolate(*each) for each in zip(layers, sources, strict=True)])
        samples *= is_seen[..., None]
        fitted = np.zeros_like(coefficients)
        for index in range(count):
            others = is_seen.sum(axis=0) - is_seen[index]
            reference = (samples.sum(axis=0) - samples[index]) / np.maximum(others, 1)[:, None]
            visible = [rows[is_seen[index, rows]] for rows in patches]
            found = _observe(samples[index], reference, visible, fit)
            # An image lies further from the mean of the others than from the mean of all.
            so_far = of_patches[found.patches] @ coefficients[index] * count / (count - 1)
            shifts_mm = (so_far * found.directions).sum(axis=1) + found.shifts_mm
            fitted[index] = _robust_fit(of_patches, found._replace(shifts_mm=shifts_mm), fit)
        fitted = (fitted - fitted.mean(axis=0)) * np.float32((count - 1) / count)
        coefficients += fit.damping * (fitted - coefficients)
    return [Distortion(from_mm, each) for each in coefficients]


def _patches(voxels: np.ndarray, side: int) -> list[np.ndarray]:
    """The rows of the `voxels` `(n, 3)` that lie in each cube."""
    cubes = voxels // side @ [2**20, 2**10, 1]
    return [rows for (rows,) in ndimage.value_indices(cubes).values()]


def _observe(
    own: np.ndarray, reference: np.ndarray, patches: Sequence[np.ndarray], fit: DistortionFit
) -> _Observations:
    """One Gauss-Newton step in each patch, with its own gain, offset and difference in blur.

    `own` and `reference` `(n, 5)` hold each voxel's intensity, Laplacian and gradient.
    """
    found = []
    for number, rows in enumerate(patches):
        pair = np.array([own[rows], reference[rows]], float)
        if len(rows) < fit.min_patch_voxels or not np.ptp(pair[..., 0], axis=1).all():
            continue
        pair -= pair.mean(axis=1, keepdims=True)
        pair /= pair[..., :1].std(axis=1, keepdims=True)
        if pair[0, :, 0] @ pair[1, :, 0] < fit.min_correlation * len(rows):
            continue
        design = np.column_stack([pair.mean(axis=0), pair[1, :, 0] - pair[0, :, 0]])
        products = design.T @ design
        # The Schur complement removes the gain and the blur from the normal equations.
        left = products[2:, 2:] - products[2:, :2] @ np.linalg.solve(
            products[:2, :2] + 1e-6 * np.eye(2), products[:2, 2:]
        )
        strengths, directions = np.linalg.eigh(left[:3, :3] + 1e-6 * np.eye(3))
        noise = fit.voxels_per_sample * (left[3, 3] / len(rows) + 1e-4)
        shifts_mm = left[3, :3] @ directions / strengths
        found.append(np.column_stack([[number] * 3, directions.T, shifts_mm, noise / strengths]))
    table = np.reshape(found, (-1, 6))
    return _Observations(table[:, 0].astype(int), table[:, 1:4], table[:, 4], table[:, 5])


def _robust_fit(
    monomials: np.ndarray,
    observed: _Observations,
    fit: DistortionFit,
    reweightings: int = 12,
    min_misfit_mm: float = 0.02,
) -> np.ndarray:
    """The most probable coefficients `(64, 3)`, by iteratively reweighted least squares.

    Beyond its noise, each patch has an error that more voxels would not reduce, as from fat's
    chemical shift. Its size, `misfit_mm`, is estimated from the patches that have little noise.
    """
    terms, variances = _terms(), observed.variances_mm2
    if len(variances) < len(terms):
        return np.zeros(terms.shape[1:])
    of_terms = np.tensordot(monomials[observed.patches], terms, (1, 1))
    design = np.einsum("mtk,mk->mt", of_terms, observed.directions)
    priors, radial = np.full(len(terms), fit.harmonic_mm**2, float), np.s_[-RADIAL_TERMS:]
    weights, is_precise = 1 / (variances + fit.harmonic_mm**2), variances <= np.median(variances)
    for step in range(reweightings):
        covariance = np.linalg.inv(design.T * weights @ design + np.diag(1 / priors))
        amounts = covariance @ (design.T @ (weights * observed.shifts_mm))
        errors_mm = observed.shifts_mm - design @ amounts
        misfit_mm = max(np.quantile(abs(errors_mm[is_precise]), 0.68), min_misfit_mm)
        freedom = fit.degrees_of_freedom
        weights = (freedom + 1) / (freedom * (variances + misfit_mm**2) + errors_mm**2)
        weights /= fit.patches_per_sample
        if step >= reweightings // 3:  # a term that starts near 0 would never leave it
            priors[radial] = (fit.radial_mm**2 + (amounts**2 + covariance.diagonal())[radial]) / 2
    return np.tensordot(amounts, terms, 1)


@cache
def _terms() -> np.ndarray:
    """The coefficients `(52, 64, 3)` of 16 harmonic polynomials per axis, and the radial terms.

    The radial terms are r² (x, y, z), and r² along each axis, which moves its centre.
    """

    def monomial(powers: np.ndarray) -> np.ndarray:
        return (powers == POWERS).all(axis=1).astype(float)

    axes, is_used = np.eye(3, dtype=int), POWERS.sum(axis=1) <= 3
    laplacians = [
        sum(n * (n - 1) * monomial(powers - 2 * axis) for n, axis in zip(powers, axes, strict=True))
        for powers in POWERS[is_used]
    ]
    harmonics = linalg.null_space(np.transpose(laplacians)).T @ np.eye(len(POWERS))[is_used]
    r_squared = sum(monomial(2 * axis) for axis in axes)
    barrel = np.transpose([sum(monomial(2 * axis + along) for axis in axes) for along in axes])
    return np.array(
        [*(np.outer(p, axis) for p in (*harmonics, r_squared) for axis in axes), barrel]
    )

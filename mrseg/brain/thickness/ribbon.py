"""Measure the thickness of the cortical ribbon in a T1-weighted image.

The white surface lies where the intensity is midway between grey and white matter. From each of its
points, the grey-matter fraction is integrated outwards. This is done twice: first with global
tissue intensities, and then with the local ones that the first pass has found.

The image's noise, contrast and blur are first brought to a standard: see `restoration.py`.

Knowledge of the anatomy enters only through `Masks`.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from mrseg.brain.thickness.profiles import integrate_profiles
from mrseg.brain.thickness.restoration import (
    blurred,
    denoised,
    edge_sigma_mm,
    sharpened,
    with_equal_steps,
)
from mrseg.brain.thickness.surface import Surface, zero_crossings
from mrseg.interpolation import interpolate, nearest, regridded
from mrseg.registration.smoothing import gaussian


@dataclass(frozen=True)
class RibbonParameters:
    """How the image is filtered, and how the local tissue intensities are estimated."""

    denoising_strength: float = 0.85
    """The width of non-local means, as a multiple of the noise. A weaker filter leaves the white
    surface rough, and a stronger one erases thin blades of white matter."""
    edge_depths_voxels: tuple[float, float, float] = (0.5, 2, 3.5)
    """Where the edge between grey and white matter is sampled to estimate its width."""
    usual_edge_voxels: float = 0.97
    """That edge's σ in a sharp scan of a real brain, after the smoothing against noise. Any more
    blur is undone. Here and in the depths, a voxel smaller than 1 mm counts as 1 mm."""
    max_deblurring: float = 1.2
    """The most variance that is undone, in those voxels squared. More would mainly add noise."""
    noise_sigma_voxels: float = 0.5
    """The smoothing against the noise that is left."""
    sharpening_sigma_voxels: float = 1.0
    sharpening_amount: float = 0.6
    """Unsharp masking, since blur rounds off the white matter in the gyral crowns. It undoes about
    as much blur as the scanner, the voxel's width and the smoothing against noise add together."""
    min_component_mm3: float = 200
    """A smaller connected component joins its surroundings. A bright one outside the white matter
    is a vessel or fat, and a dark one inside is a perivascular space."""
    mask_distance_mm: float = 1
    """A surface point gets a profile if `Masks.measured` is true this far along its normal."""
    max_midpoint_mm: float = 1.2
    """The farthest from the white surface that a profile's midpoint may lie."""
    first_pass_stride: int = 3
    """The first pass takes every n-th surface point, which is enough for smooth local means."""
    white_depths_mm: tuple[float, ...] = (1, 1.5)
    """White matter is sampled at these depths below the surface. The brightest sample is taken, as
    partial volume darkens the others."""
    local_sigma_mm: float = 6
    """The smoothing of the local grey- and white-matter intensities."""


RIBBON_PARAMETERS = RibbonParameters()


class Masks(NamedTuple):
    """Anatomical constraints, as boolean masks on the image's grid."""

    as_white: np.ndarray
    """These voxels count as white matter, however dark they are."""
    as_csf: np.ndarray
    """These voxels count as CSF, however bright they are."""
    measured: np.ndarray
    """Where the ribbon is to be measured."""


class ThicknessSamples(NamedTuple):
    """The thickness along m profiles, each of which starts at a point of the white surface."""

    midpoints_mm: np.ndarray
    """(m, 3): at about mid-thickness, in mm along the grid's axes from voxel 0."""
    thickness_mm: np.ndarray
    """(m,)"""
    areas_mm2: np.ndarray
    """(m,): the area of the white surface that each profile represents."""
    origins_mm: np.ndarray
    """(m, 3): where each starts on the white surface."""
    white_level_set: np.ndarray
    """On the image's grid: positive in white matter, and 0 on the white surface."""

    def only(self, is_kept: np.ndarray) -> "ThicknessSamples":
        """The profiles where `is_kept` `(m,)` is true."""
        kept = [field[is_kept] for field in self[:-1]]
        return ThicknessSamples(*[*kept, self.white_level_set])

    def is_near(self, radius_mm: float, shape: tuple[int, ...], spacing: np.ndarray) -> np.ndarray:
        """A mask of the voxels that have a midpoint within about `radius_mm` along each axis."""
        marked = np.zeros(shape, bool)
        voxels = np.rint(self.midpoints_mm / spacing).astype(int).T
        marked.flat[np.ravel_multi_index(voxels, shape, "clip")] = True
        return ndimage.maximum_filter(marked, 2 * np.ceil(radius_mm / spacing).astype(int) + 1)

    def local_means(
        self,
        values: np.ndarray,
        sigma_mm: float,
        shape: tuple[int, ...],
        spacing: np.ndarray,
        global_weight_mm2: float = 0.05,
    ) -> np.ndarray:
        """An image of the local mean of one value per profile, weighted by surface area.

        Parameters
        ----------
        values : array (m,)
            One for each profile.
        sigma_mm : float
            The width of the Gaussian window.
        shape : tuple of int
            The image's shape.
        spacing : array (3,)
            The voxel size in mm.
        global_weight_mm2 : float
            The weight of the global mean, which takes over where no profile is near.
        """
        cell_mm = sigma_mm / 1.5
        cells = np.ceil(spacing * shape / cell_mm).astype(int) + 1
        index = np.ravel_multi_index(
            np.rint(self.midpoints_mm / cell_mm).astype(int).T, cells, "clip"
        )
        layers = values * self.areas_mm2, self.areas_mm2
        sums = np.stack([np.bincount(index, each, cells.prod()) for each in layers], axis=-1)
        sums = gaussian(sums.reshape(*cells, 2), sigma_mm / cell_mm)
        global_mean = float(np.average(values, weights=self.areas_mm2))
        means = (sums[..., 0] + global_weight_mm2 * global_mean) / (
            sums[..., 1] + global_weight_mm2
        )
        return regridded(means, np.diag([*spacing / cell_mm, 1]), shape)


def measure_ribbon(
    image: np.ndarray,
    tissue_means: tuple[float, float, float],
    masks: Masks,
    spacing: np.ndarray,
    noise: float = 0,
    parameters: RibbonParameters = RIBBON_PARAMETERS,
) -> ThicknessSamples | None:
    """The cortical thickness at each point of the white surface.

    Parameters
    ----------
    image : float32 array (*grid)
        The bias-corrected intensities.
    tissue_means : three floats
        The global mean intensities of CSF, cortex and white matter.
    masks : Masks
        On the same grid.
    spacing : array (3,)
        The voxel size in mm.
    noise : float
        The standard deviation of the image's noise. With 0 it is not denoised.
    parameters : RibbonParameters
        The parameters.

    Returns
    -------
    ThicknessSamples or None
        None if the image has no white surface with cortex on it.
    """
    image = with_equal_steps(denoised(image, noise, parameters.denoising_strength), tissue_means)
    smooth = _deblurred(blurred(image, parameters.noise_sigma_voxels), masks, spacing, parameters)
    smooth[masks.as_csf] = 0
    sharp = sharpened(smooth, parameters.sharpening_sigma_voxels, parameters.sharpening_amount)
    region = ~_interior_and_border(masks.as_csf)

    def measure(
        grey: np.ndarray | float, white: np.ndarray | float, stride: int
    ) -> tuple[ThicknessSamples, Surface]:
        """One pass with these tissue intensities. It also returns where its profiles start."""
        level_set = _white_level_set(
            (sharp - grey) / (white - grey), masks, spacing, parameters.min_component_mm3
        )
        surface = zero_crossings(level_set, spacing)
        starts = _under_cortex(surface, masks, spacing, parameters)[::stride]
        thickness_mm = integrate_profiles(
            sharp / grey, surface, starts, region & (level_set <= 0), spacing
        )
        starts, thickness_mm = starts[thickness_mm > 0], thickness_mm[thickness_mm > 0]
        origins = Surface(*(part[starts] for part in surface))
        midpoints_mm = (
            origins.points_mm
            + origins.normals * np.minimum(thickness_mm / 2, parameters.max_midpoint_mm)[:, None]
        )
        areas_mm2 = stride * origins.areas_mm2
        samples = midpoints_mm, thickness_mm, areas_mm2, origins.points_mm, level_set
        return ThicknessSamples(*samples), origins

    # Myelin makes the motor and visual cortex brighter, and the white matter is darker under the
    # temporal pole. So the first pass serves only to estimate both intensities locally.
    first_pass, origins = measure(1, 2, parameters.first_pass_stride)
    if not first_pass.areas_mm2.any():
        return None

    def intensity_at(distance_mm: np.ndarray | float) -> np.ndarray:
        """Sample the image along the normals. A negative distance is in the white matter."""
        points_mm = origins.points_mm + origins.normals * np.reshape(distance_mm, (-1, 1))
        return interpolate(smooth[..., None], points_mm / spacing)[:, 0]

    greys = intensity_at(first_pass.thickness_mm / 2)
    whites = np.max([intensity_at(-depth_mm) for depth_mm in parameters.white_depths_mm], axis=0)
    local = [
        first_pass.local_means(v, parameters.local_sigma_mm, image.shape, spacing)
        for v in (greys, whites)
    ]
    return measure(local[0], local[1], 1)[0]


def _under_cortex(
    surface: Surface, masks: Masks, spacing: np.ndarray, parameters: RibbonParameters
) -> np.ndarray:
    """The indices of the surface's points that have cortex to be measured on them."""
    first_layer = (surface.points_mm + parameters.mask_distance_mm * surface.normals) / spacing
    borders_on_csf = masks.as_csf.ravel()[surface.outer_voxels]
    return np.flatnonzero(nearest(masks.measured, first_layer) & ~borders_on_csf)


def _deblurred(
    image: np.ndarray, masks: Masks, spacing: np.ndarray, parameters: RibbonParameters
) -> np.ndarray:
    """Sharpen an image from `with_equal_steps` by as much as its edges are wider than usual."""
    voxel_mm = float(np.cbrt(spacing.prod()))
    unit_mm = max(voxel_mm, 1)
    surface = zero_crossings(image - np.float32(1.5), spacing)
    starts = _under_cortex(surface, masks, spacing, parameters)[:: parameters.first_pass_stride]
    depths_mm = unit_mm * np.array(parameters.edge_depths_voxels)
    sigma_mm = edge_sigma_mm(
        image, Surface(*(part[starts] for part in surface)), spacing, depths_mm
    )
    excess = (sigma_mm / unit_mm) ** 2 - parameters.usual_edge_voxels**2
    amount = np.clip(excess, 0, parameters.max_deblurring)
    return sharpened(image, unit_mm / voxel_mm, amount)


def _interior_and_border(mask: np.ndarray) -> np.ndarray:
    """The mask eroded by one voxel, together with the grid's border."""
    interior = np.ones_like(mask)
    interior[1:-1, 1:-1, 1:-1] = ndimage.minimum_filter(mask, 3)[1:-1, 1:-1, 1:-1]
    return interior


def _white_level_set(
    white_fraction: np.ndarray, masks: Masks, spacing: np.ndarray, min_component_mm3: float
) -> np.ndarray:
    """A level-set function that is positive in white matter, and 0 on the white surface."""
    level_set = white_fraction.clip(-1, 1.5) - np.float32(0.5)
    level_set[masks.as_white], level_set[masks.as_csf] = 0.5, -0.5
    for sign in (1, -1):
        components, _ = ndimage.label(sign * level_set > 0, np.ones((3, 3, 3)))
        is_small = np.bincount(components.ravel()) * spacing.prod() < min_component_mm3
        level_set[is_small[components]] *= -1
    return level_set

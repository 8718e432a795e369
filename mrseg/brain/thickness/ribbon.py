"""Measure the thickness of the cortical ribbon in a T1-weighted image.

The white surface lies where the intensity is midway between grey and white matter. From each of its
points, the grey-matter fraction is integrated outwards. This is done twice: first with global
tissue intensities, and then with the local ones that the first pass has found.

Knowledge of the anatomy enters only through `Masks`.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from mrseg.brain.thickness.profiles import integrate_profiles
from mrseg.brain.thickness.surface import Surface, zero_crossings
from mrseg.interpolation import interpolate, nearest, regridded
from mrseg.registration.smoothing import gaussian


@dataclass(frozen=True)
class RibbonParameters:
    """How the image is filtered, and how the local tissue intensities are estimated."""

    noise_sigma_voxels: float = 0.5
    """The smoothing against noise."""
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
    parameters : RibbonParameters
        The parameters.

    Returns
    -------
    ThicknessSamples or None
        None if the image has no white surface with cortex on it.
    """
    csf, grey, white = map(np.float32, tissue_means)
    smooth = np.where(masks.as_csf, csf, _blurred(image, parameters.noise_sigma_voxels))
    amount = np.float32(parameters.sharpening_amount)
    sharp = smooth + amount * (smooth - _blurred(smooth, parameters.sharpening_sigma_voxels))
    region = ~_interior_and_border(masks.as_csf)

    def measure(
        grey: np.ndarray, white: np.ndarray, stride: int
    ) -> tuple[ThicknessSamples, Surface]:
        """One pass with these tissue intensities. It also returns where its profiles start."""
        level_set = _white_level_set(
            (sharp - grey) / (white - grey), masks, spacing, parameters.min_component_mm3
        )
        surface = zero_crossings(level_set, spacing)
        first_layer = (surface.points_mm + parameters.mask_distance_mm * surface.normals) / spacing
        is_start = (
            nearest(masks.measured, first_layer) & ~masks.as_csf.ravel()[surface.outer_voxels]
        )
        starts = np.flatnonzero(is_start)[::stride]
        grey_fraction = (sharp - csf) / (grey - csf)
        thickness_mm = integrate_profiles(
            grey_fraction, surface, starts, region & (level_set <= 0), spacing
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
    first_pass, origins = measure(np.asarray(grey), np.asarray(white), parameters.first_pass_stride)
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


def _blurred(image: np.ndarray, sigma_voxels: float) -> np.ndarray:
    return gaussian(image[..., None], sigma_voxels)[..., 0]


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

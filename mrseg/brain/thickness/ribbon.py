"""The thickness of a grey ribbon between white matter and CSF, in a T1-weighted image."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from mrseg.brain.thickness.columns import column_heights
from mrseg.brain.thickness.surface import Surface, zero_crossings
from mrseg.interpolation import interpolate, nearest, regridded
from mrseg.registration.smoothing import gaussian

# Blur rounds the crests of the white matter off. Sharpening undoes about as much as a scanner, a
# voxel's own width and the smoothing against noise add together.
NOISE_SIGMA_VOXELS, SHARPENING_SIGMA_VOXELS, SHARPENING = 0.5, 1.0, 0.6
# A bright speck outside is a vessel or fat, and a dark one inside is a perivascular space.
SMALLEST_PIECE_MM3 = 200
LOCAL_SIGMA_MM, WHITE_DEPTHS_MM, EVERY_NTH = 6, (1, 1.5), 3
FIRST_LAYER_MM, DEEPEST_PLACE_MM = 1, 1.2
FEWEST_MM2 = 0.05  # the weight of the overall mean in a local one


class Masks(NamedTuple):
    """What is known apart from the intensities, as masks on the image's grid."""

    inside: np.ndarray
    """It counts as white matter, however dark it is."""
    outside: np.ndarray
    """It counts as CSF, however bright it is."""
    measured: np.ndarray
    """Where the ribbon is to be measured."""


class Ribbon(NamedTuple):
    """A row for each of m columns, which stand on the white matter's surface."""

    places_mm: np.ndarray
    """(m, 3): about halfway up, along the grid's axes from voxel 0."""
    thickness_mm: np.ndarray
    areas_mm2: np.ndarray

    def is_near(self, reach_mm: float, shape: tuple[int, ...], spacing: np.ndarray) -> np.ndarray:
        """A mask of the voxels that have a column within about `reach_mm` along each axis."""
        marked = np.zeros(shape, bool)
        voxels = np.rint(self.places_mm / spacing).astype(int).T
        marked.flat[np.ravel_multi_index(voxels, shape, "clip")] = True
        return ndimage.maximum_filter(marked, 2 * np.ceil(reach_mm / spacing).astype(int) + 1)

    def local_means(
        self, values: np.ndarray, sigma_mm: float, shape: tuple[int, ...], spacing: np.ndarray
    ) -> np.ndarray:
        """An image of the mean of the columns' `values` round each voxel.

        Where there are none, it gives way to their overall mean.
        """
        cell_mm = sigma_mm / 1.5
        cells = np.ceil(spacing * shape / cell_mm).astype(int) + 1
        index = np.ravel_multi_index(np.rint(self.places_mm / cell_mm).astype(int).T, cells, "clip")
        layers = values * self.areas_mm2, self.areas_mm2
        sums = np.stack([np.bincount(index, each, cells.prod()) for each in layers], axis=-1)
        sums = gaussian(sums.reshape(*cells, 2), sigma_mm / cell_mm)
        overall = float(np.average(values, weights=self.areas_mm2))
        means = (sums[..., 0] + FEWEST_MM2 * overall) / (sums[..., 1] + FEWEST_MM2)
        return regridded(means, np.diag([*spacing / cell_mm, 1]), shape)


def measure_ribbon(
    image: np.ndarray, levels: tuple[float, float, float], parts: Masks, spacing: np.ndarray
) -> Ribbon | None:
    """None if there is no white matter to stand on.

    Parameters
    ----------
    image : float32 array (*grid)
        Without its bias field.
    levels : three floats
        How bright CSF, cortex and white matter are on the whole.
    parts : Masks
        On the same grid.
    spacing : array (3,)
        The voxels' sides in mm.
    """
    csf, grey, white = map(np.float32, levels)
    smooth = np.where(parts.outside, csf, _blurred(image, NOISE_SIGMA_VOXELS))
    sharp = smooth + np.float32(SHARPENING) * (smooth - _blurred(smooth, SHARPENING_SIGMA_VOXELS))
    room = ~_is_deep_in(parts.outside)

    def climb(grey: np.ndarray, white: np.ndarray, every_nth: int) -> tuple[Ribbon, Surface]:
        level = _above_half((sharp - grey) / (white - grey), parts, spacing)
        surface = zero_crossings(level, spacing)
        above = (surface.points_mm + FIRST_LAYER_MM * surface.normals) / spacing
        is_start = nearest(parts.measured, above) & ~parts.outside.ravel()[surface.outer_voxels]
        starts = np.flatnonzero(is_start)[::every_nth]
        greyness = (sharp - csf) / (grey - csf)
        heights = column_heights(greyness, surface, starts, room & (level <= 0), spacing)
        starts, heights = starts[heights > 0], heights[heights > 0]
        feet = Surface(*(part[starts] for part in surface))
        places = feet.points_mm + feet.normals * np.minimum(heights / 2, DEEPEST_PLACE_MM)[:, None]
        return Ribbon(places, heights, every_nth * feet.areas_mm2), feet

    # Myelin makes the motor and visual cortex brighter, and the white matter is darker under the
    # temporal pole. So a first climb serves only to find each place's own two levels.
    first, feet = climb(np.asarray(grey), np.asarray(white), EVERY_NTH)
    if not first.areas_mm2.any():
        return None

    def brightness(height_mm: np.ndarray | float) -> np.ndarray:
        places = feet.points_mm + feet.normals * np.reshape(height_mm, (-1, 1))
        return interpolate(smooth[..., None], places / spacing)[:, 0]

    greys = brightness(first.thickness_mm / 2)
    whites = np.max([brightness(-depth_mm) for depth_mm in WHITE_DEPTHS_MM], axis=0)
    local = [first.local_means(v, LOCAL_SIGMA_MM, image.shape, spacing) for v in (greys, whites)]
    return climb(local[0], local[1], 1)[0]


def _blurred(image: np.ndarray, sigma_voxels: float) -> np.ndarray:
    return gaussian(image[..., None], sigma_voxels)[..., 0]


def _is_deep_in(mask: np.ndarray) -> np.ndarray:
    """Over a voxel within it, or on the grid's sides."""
    deep = np.ones_like(mask)
    deep[1:-1, 1:-1, 1:-1] = ndimage.minimum_filter(mask, 3)[1:-1, 1:-1, 1:-1]
    return deep


def _above_half(whiteness: np.ndarray, parts: Masks, spacing: np.ndarray) -> np.ndarray:
    """It is positive in the white matter, and 0 on its surface."""
    level = whiteness.clip(-1, 1.5) - np.float32(0.5)
    level[parts.inside], level[parts.outside] = 0.5, -0.5
    for sign in (1, -1):
        pieces, _ = ndimage.label(sign * level > 0, np.ones((3, 3, 3)))
        is_speck = np.bincount(pieces.ravel()) * spacing.prod() < SMALLEST_PIECE_MM3
        level[is_speck[pieces]] *= -1
    return level

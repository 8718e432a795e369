"""Folded ribbons of one thickness: two level sets of the distance from a random shape."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage
from skimage.transform import downscale_local_mean

SIDE_MM, FINE_MM = 60, 0.25
LEVELS = CSF, GREY, WHITE = 0.25, 0.62, 1.0
WHITE_BLADE_MM, WIDEST_SULCUS_MM = 4, 3.5


class Folds(NamedTuple):
    """Each fine voxel's share."""

    white: np.ndarray
    white_and_grey: np.ndarray

    def scan(self, sides_mm: np.ndarray, blur_voxels: float, noise: float) -> np.ndarray:
        fine = CSF + (GREY - CSF) * self.white_and_grey + (WHITE - GREY) * self.white
        image = downscale_local_mean(fine, tuple(np.rint(sides_mm / FINE_MM).astype(int)))
        grain = np.random.default_rng(0).normal(0, noise, image.shape)
        return np.float32(ndimage.gaussian_filter(image, blur_voxels) + grain)


def grown_from_white_matter(thickness_mm: float, seed: int) -> Folds:
    """Its sulci close where two gyri are near."""
    waves = _waves(4 * thickness_mm + 5.6, seed)
    white_share = 0.5 - 0.6 * thickness_mm / (2 * thickness_mm + 4.5)
    heights_mm = _signed_distance(waves > np.quantile(waves, 1 - white_share)) - 0.5
    return Folds(_below(heights_mm), _below(heights_mm - thickness_mm))


def grown_from_sulci(thickness_mm: float, seed: int) -> Folds:
    """Its sulci are sheets of a varying width, and about a third of them have none."""
    from_sheet_mm = abs(_signed_distance(_waves(4 * thickness_mm + 2 * WHITE_BLADE_MM, seed) > 0))
    half_width_mm = np.clip(0.4 + _waves(25, seed + 1), 0, WIDEST_SULCUS_MM / 2)
    fluid = _below(from_sheet_mm - half_width_mm) - _below(from_sheet_mm + half_width_mm)
    return Folds(_below(thickness_mm + half_width_mm - from_sheet_mm), 1 - fluid)


def _waves(length_mm: float, seed: int) -> np.ndarray:
    """Random, with about one wavelength and a standard deviation of 1."""
    noise = np.random.default_rng(seed).normal(size=(SIDE_MM,) * 3)
    frequencies = np.linalg.norm(np.meshgrid(*[np.fft.fftfreq(SIDE_MM)] * 3), axis=0)
    band = np.exp(-(((frequencies * length_mm - 1) / 0.18) ** 2))
    waves = np.fft.ifftn(np.fft.fftn(noise) * band).real
    return ndimage.zoom(np.float32(waves / waves.std()), 1 / FINE_MM, order=2)


def _signed_distance(inside: np.ndarray) -> np.ndarray:
    outward, inward = (ndimage.distance_transform_edt(mask) for mask in (~inside, inside))
    voxels = np.float32(np.where(inside, 0.5 - inward, outward - 0.5))
    return FINE_MM * ndimage.gaussian_filter(voxels, 0.8)


def _below(height_mm: np.ndarray) -> np.ndarray:
    return np.clip(0.5 - height_mm / FINE_MM, 0, 1)

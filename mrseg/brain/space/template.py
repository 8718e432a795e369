"""The ICBM152 brain, prepared for registration."""

from typing import NamedTuple

import numpy as np
from nibabel.affines import from_matvec
from scipy import ndimage

from mrseg.contrasts import Contrast
from mrseg.volume import Volume

VOXEL_MM, MARGIN_MM = 2, 12
ANTIALIASING_MM = 0.8


class Template(NamedTuple):
    """Maps on one grid of 2 mm."""

    affine: np.ndarray
    t1: np.ndarray
    tissues: np.ndarray
    """(*grid, 3): the probabilities of CSF, GM and WM."""
    distance: np.ndarray
    """In mm outside the template's mask, and negative inside it."""

    def image(self, contrast: Contrast) -> Volume:
        if contrast.has_template_image:
            return self.volume(self.t1)
        return self.volume(self.tissues @ np.array(contrast.brightness, np.float32))

    def volume(self, data: np.ndarray) -> Volume:
        return Volume(data, self.affine)


def prepare_template() -> Template:
    from mrseg.brain.space import icbm152

    t1, tissues = icbm152.read()
    inside = coarse_map(t1.data > 0) > 0.5
    outward = ndimage.distance_transform_edt(~inside, VOXEL_MM)
    inward = ndimage.distance_transform_edt(inside, VOXEL_MM)
    distance = np.where(inside, VOXEL_MM / 2 - inward, outward - VOXEL_MM / 2).astype(np.float32)
    return Template(
        t1.affine @ from_matvec(VOXEL_MM * np.eye(3), np.full(3, -MARGIN_MM)),
        coarse_map(t1.data),
        np.stack([coarse_map(tissues[..., tissue]) for tissue in range(3)], axis=-1),
        ndimage.gaussian_filter(distance, 1),
    )


def coarse_map(array: np.ndarray) -> np.ndarray:
    """A map on the 1 mm grid of ICBM152, carried to the template's grid."""
    padded = np.pad(array.astype(np.float32), MARGIN_MM)
    smooth = ndimage.gaussian_filter(padded, ANTIALIASING_MM)
    return smooth[::VOXEL_MM, ::VOXEL_MM, ::VOXEL_MM].copy()

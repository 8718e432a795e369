"""The ICBM152 brain, prepared for registration."""

from typing import NamedTuple

import numpy as np
from nibabel.affines import from_matvec
from scipy import ndimage

from mrseg.contrasts import Contrast
from mrseg.volume import Volume

VOXEL_MM, MARGIN_MM = 2, 12


class Template(NamedTuple):
    """The template's maps, all on one grid of 2 mm voxels."""

    affine: np.ndarray
    t1: np.ndarray
    tissues: np.ndarray
    """(*grid, 3): the probabilities of CSF, GM and WM."""
    distance: np.ndarray
    """The signed distance to the edge of the template's mask, in mm. It is negative inside."""

    def image(self, contrast: Contrast) -> Volume:
        """The template's T1, or an image that is synthesised from its tissue maps.

        Parameters
        ----------
        contrast : Contrast
            The contrast that the image should have.
        """
        if contrast.has_template_image:
            return self.volume(self.t1)
        return self.volume(self.tissues @ np.array(contrast.brightness, np.float32))

    def volume(self, data: np.ndarray) -> Volume:
        """A map as a volume in the template's millimetres.

        Parameters
        ----------
        data : array (x, y, z)
            On the template's grid.
        """
        return Volume(data, self.affine)


def prepare_template() -> Template:
    """Read ICBM152, downsample it, and compute the distance to its mask's edge."""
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


def coarse_map(array: np.ndarray, antialiasing_mm: float = 0.8) -> np.ndarray:
    """Downsample a 1 mm ICBM152 map to the template's grid, after a blur of σ `antialiasing_mm`."""
    padded = np.pad(array.astype(np.float32), MARGIN_MM)
    smooth = ndimage.gaussian_filter(padded, antialiasing_mm)
    return smooth[::VOXEL_MM, ::VOXEL_MM, ::VOXEL_MM].copy()

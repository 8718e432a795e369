"""A head that is drawn from a label map, whose cortex has lost a known layer to the CSF."""

from pathlib import Path

import numpy as np
from scipy import ndimage
from skimage.transform import downscale_local_mean

from mrseg import Volume, load
from mrseg.volume import bounding_box, with_margins

CORTEX, WHITE_MATTER, OUTER_CSF = (3, 42), (2, 41), 24
DEEP = (4, 5, 10, 11, 12, 17, 18, 25, 26, 28, 43, 44, 49, 50, 51, 53, 54, 57, 58, 60)
FINER, RIDGE_SLOPE = 2, 0.45
AREA_PER_FACE = 2 / 3  # of a surface that lies at any angle to the voxels
# White matter is 1. A label that is not listed is soft tissue.
BRIGHTNESS = {
    0.0: (0,),
    0.08: (515,),
    0.25: (4, 5, 14, 15, OUTER_CSF, 43, 44, 506),
    0.45: (31, 63, 136, 137, 163, 164, 514),
    0.63: (*CORTEX, 8, 17, 18, 26, 47, 53, 54, 58),
    0.72: (11, 25, 50, 57),
    0.8: (10, 12, 49, 51),
    0.92: (13, 16, 28, 52, 60),
    1.0: (2, 7, 41, 46, 85),
}
SOFT_TISSUE, NOISE = 0.6, 0.035


class Head:
    """A label map whose cortex has smooth edges, and a film of CSF in each closed sulcus."""

    def __init__(self, label_map: Path) -> None:
        self._volume = load(label_map).upright()
        labels = self._volume.data.astype(int)
        table = np.full(max(labels.max(), 515) + 1, SOFT_TISSUE, np.float32)
        for brightness, numbers in BRIGHTNESS.items():
            table[list(numbers)] = brightness
        self._image, self._to_csf = table[labels], table[OUTER_CSF] - table[CORTEX[0]]
        self._box = with_margins(bounding_box(np.isin(labels, CORTEX)), (3, 3, 3))

        labels = labels[self._box]
        cortex, white = np.isin(labels, CORTEX), np.isin(labels, WHITE_MATTER)
        inside, fine_white = white | np.isin(labels, DEEP), _finer(white)
        heights = ndimage.distance_transform_edt(~fine_white).astype(np.float32)
        slopes = ndimage.gaussian_gradient_magnitude(heights, 1)
        below_pia = _finer(cortex | inside) & ~((slopes < RIDGE_SLOPE) & (heights > 2 * FINER))
        neighbours = ndimage.generate_binary_structure(3, 1)
        faces = below_pia * ndimage.convolve((~below_pia).astype(np.float32), neighbours)

        self._lost_per_mm = _coarser(faces) * AREA_PER_FACE * FINER * ~inside
        added = (_coarser(below_pia) - cortex) * ~inside
        whiter = (_coarser(fine_white) - white) * (cortex | white)
        self._image[self._box] += whiter * (1 - table[CORTEX[0]]) - added * self._to_csf
        self.cortex_ml = (cortex + added - whiter).sum() * self._volume.voxel_ml

    def lost_ml(self, thinned_mm: float) -> float:
        return thinned_mm * self._lost_per_mm.sum() * self._volume.voxel_ml

    def scan(self, thinned_mm: float, seed: int, blur_mm: float = 0.5) -> Volume:
        image = self._image.copy()
        image[self._box] += thinned_mm * self._lost_per_mm * self._to_csf
        noise = np.random.default_rng(seed).standard_normal(image.shape, np.float32)
        scan = np.abs(ndimage.gaussian_filter(image, blur_mm) + NOISE * noise)
        return Volume(1000 * scan, self._volume.affine)


def _coarser(fine: np.ndarray) -> np.ndarray:
    return downscale_local_mean(fine.astype(np.float32), FINER)


def _finer(mask: np.ndarray) -> np.ndarray:
    return ndimage.zoom(np.float32(mask), FINER, order=1, mode="nearest", grid_mode=True) > 0.5

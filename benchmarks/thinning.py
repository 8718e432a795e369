"""A head that is drawn from a label map, whose cortex has lost a known layer to the CSF."""

from pathlib import Path

import numpy as np
from scipy import ndimage

from mrseg import Volume, load

CORTEX, OUTER_CSF = (3, 42), 24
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
SOFT_TISSUE, BLUR_MM, NOISE = 0.6, 0.5, 0.035


def thinned_head(label_map: Path, share: float, seed: int) -> tuple[Volume, float]:
    """The scan, and the ml that are lost. The cortex's outermost voxels lose this `share`."""
    volume = load(label_map).upright()
    labels = volume.data.astype(int)
    table = np.full(max(labels.max(), 515) + 1, SOFT_TISSUE, np.float32)
    for brightness, numbers in BRIGHTNESS.items():
        table[list(numbers)] = brightness
    outermost = np.isin(labels, CORTEX) & ndimage.binary_dilation(labels == OUTER_CSF)
    image = table[labels] + outermost * np.float32(share * (table[OUTER_CSF] - table[CORTEX[0]]))
    noise = np.random.default_rng(seed).standard_normal(image.shape, np.float32)
    scan = np.abs(ndimage.gaussian_filter(image, BLUR_MM) + NOISE * noise)
    return Volume(1000 * scan, volume.affine), share * outermost.sum() * volume.voxel_ml

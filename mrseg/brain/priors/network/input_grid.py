"""The structure network's input grid, input scaling and output classes.

Training and prediction share them. Labs' stored models depend on them too, so they cannot change.
"""

import numpy as np
from nibabel.affines import from_matvec

from mrseg.structures import DEEP

# The grid covers the middle of the template's left hemisphere, and a little of the right one. The
# template is larger than most heads, so its 1.1 mm are about 1 mm in a scan. The right hemisphere
# is mirrored onto the same grid.
SHAPE, VOXEL_MM, CENTRE_MM = (56, 88, 80), 1.1, np.array([-19.8, -9, 2])
GRID_AFFINE = from_matvec(VOXEL_MM * np.eye(3), CENTRE_MM - VOXEL_MM * (np.array(SHAPE) - 1) / 2)

OUTPUT_CLASSES = (
    "Outer-CSF",
    "3rd-Ventricle",
    "Lateral-Ventricle",
    "Cortex",
    *DEEP,
    "White-Matter",
    "Lesions",
)
"""The network gives each voxel a logit for each. What is outside the brain counts as the first."""


def network_input(image: np.ndarray) -> np.ndarray:
    """Normalise the intensities: take a robust z-score, apply arcsinh, and clip to ±3.

    The z-score subtracts the tissue's median, and divides by 3 × its median absolute deviation.
    That gives a scan with little contrast the same range as any other. The arcsinh compresses
    outliers.

    Parameters
    ----------
    image : array `SHAPE`
        In any unit, with 0 for no signal.
    """
    sampled = image[::3, ::3, ::3]
    tissue = sampled[sampled > sampled.mean() / 4]
    if not len(tissue):
        return np.zeros(image.shape, np.float32)
    median = np.median(tissue)
    # This spread is about 1.5 times the difference between grey and white matter.
    spread = max(3 * np.median(abs(tissue - median)), 0.02 * median)
    return np.arcsinh((image - median) / spread, dtype=np.float32).clip(-3, 3)

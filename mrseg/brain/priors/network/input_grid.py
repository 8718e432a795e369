"""What the structure network sees and says. Its training and its use share this."""

import numpy as np
from nibabel.affines import from_matvec

from mrseg.structures import DEEP

# The middle of the template's left hemisphere, and a little of the right. The template is large,
# so its 1.1 mm are about 1 in a real head. The right hemisphere is seen in a mirror.
SHAPE, VOXEL_MM, CENTRE_MM = (56, 88, 80), 1.1, np.array([-19.8, -9, 2])
GRID_AFFINE = from_matvec(VOXEL_MM * np.eye(3), CENTRE_MM - VOXEL_MM * (np.array(SHAPE) - 1) / 2)

PARTS = (
    "Outer-CSF",
    "3rd-Ventricle",
    "Lateral-Ventricle",
    "Cortex",
    *DEEP,
    "White-Matter",
    "Lesions",
)
"""It gives each voxel a logit for each. What lies outside the brain counts as the first."""

_SPREAD = 3  # median deviations, which is about the way from grey to white matter and a half again
_LEAST_SPREAD, _LIMIT = 0.02, 3


def network_input(image: np.ndarray) -> np.ndarray:
    """Of an `image` on the grid, in which 0 is no signal. A faint contrast is made a usual one."""
    some = image[::3, ::3, ::3]
    tissue = some[some > some.mean() / 4]
    if not len(tissue):
        return np.zeros(image.shape, np.float32)
    level = np.median(tissue)
    spread = max(_SPREAD * np.median(abs(tissue - level)), _LEAST_SPREAD * level)
    return np.arcsinh((image - level) / spread, dtype=np.float32).clip(-_LIMIT, _LIMIT)

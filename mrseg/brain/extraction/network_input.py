"""What the head network sees and says. Its training and its use share this."""

import numpy as np
from nibabel.affines import from_matvec

# A grid in the template's space. The template is large, so its 2.2 mm are about 2 in a real head.
SHAPE, VOXEL_MM, CENTRE_MM = (88, 104, 88), 2.2, np.array([0, -17, 4])
GRID_AFFINE = from_matvec(VOXEL_MM * np.eye(3), CENTRE_MM - VOXEL_MM * (np.array(SHAPE) - 1) / 2)

PARTS = ("csf", "grey", "white", "ventricles")
"""For each voxel it gives a logit of being inside the skull. In training it also gives one for each
of these parts of the inside, to learn what a brain is. The ventricles are the lateral ones."""
COORDINATE_STEP, COORDINATE_UNIT_MM = 8, 40
"""For each block of so many voxels it gives the place in the template, from `CENTRE_MM`."""

_MIDDLE = np.s_[18:70:2, 20:84:2, 22:70:2]
_DARK = 0.25  # added before the logarithm, so that noise in the air is not magnified


def network_input(image: np.ndarray) -> np.ndarray:
    """Of an `image` on the grid, in which 0 is no signal. In a logarithm, shading only adds."""
    middle = image[_MIDDLE]
    tissue = middle[middle > middle.mean() / 2]
    level = np.float32(np.median(tissue) if len(tissue) else 1)
    return np.log(np.clip(image / level, 0, 5) + np.float32(_DARK), dtype=np.float32)

"""The head network's input grid, preprocessing and outputs, shared by training and inference."""

import numpy as np
from nibabel.affines import from_matvec

# A grid in the template's space. The template is large, so its 2.2 mm are about 2 in a real head.
SHAPE, VOXEL_MM, CENTRE_MM = (88, 104, 88), 2.2, np.array([0, -17, 4])
GRID_AFFINE = from_matvec(VOXEL_MM * np.eye(3), CENTRE_MM - VOXEL_MM * (np.array(SHAPE) - 1) / 2)

PARTS = ("csf", "grey", "white", "ventricles")
"""For each voxel, the network predicts the logit of being inside the skull. In training it also
predicts these classes, so that it learns the anatomy. The ventricles are the lateral ones."""
COORDINATE_STEP, COORDINATE_UNIT_MM = 8, 40
"""For each cube of `COORDINATE_STEP` voxels a side, the network predicts its template coordinates,
relative to `CENTRE_MM` and in units of `COORDINATE_UNIT_MM`."""

_MIDDLE = np.s_[18:70:2, 20:84:2, 22:70:2]
_LOG_OFFSET = 0.25  # keeps the logarithm from magnifying noise. The weights were trained with it


def network_input(image: np.ndarray) -> np.ndarray:
    """Normalise an image, and take its logarithm, in which a bias field is additive.

    Parameters
    ----------
    image : array SHAPE
        The scan on the input grid, with 0 for no signal.

    Returns
    -------
    float32 array SHAPE
        The network's one input channel.
    """
    middle = image[_MIDDLE]
    tissue = middle[middle > middle.mean() / 2]
    level = np.float32(np.median(tissue) if len(tissue) else 1)
    return np.log(np.clip(image / level, 0, 5) + np.float32(_LOG_OFFSET), dtype=np.float32)

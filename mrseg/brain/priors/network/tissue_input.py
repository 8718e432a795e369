"""The tissue network's input and output classes. Training and prediction share them."""

import numpy as np

from mrseg.brain.networks.patches import with_auxiliary_channels

OUTPUT_CLASSES = ("CSF", "GM", "WM", "Lesions")
"""The network gives each voxel a logit for each. What is outside the brain counts as CSF."""
# The network was trained with this scaling, so it cannot change without retraining.
_GAIN, _INTENSITY_LIMIT = 4, 3.2


def network_input(image: np.ndarray, to_template: np.ndarray, sides_mm: np.ndarray) -> np.ndarray:
    """Normalise the image, and add the auxiliary channels.

    Parameters
    ----------
    image : array (*grid)
        The scan, divided by the local mean of its grey and white matter. It is 0 outside its mask.
    to_template : array (4, 4)
        From the grid's voxels to the template's millimetres.
    sides_mm : array (3,)
        The scan's voxel size in mm before it was resampled, along the grid's axes.
    """
    normalised = np.arcsinh(_GAIN * (image - 1), dtype=np.float32).clip(None, _INTENSITY_LIMIT)
    return with_auxiliary_channels(normalised[None], to_template, sides_mm)

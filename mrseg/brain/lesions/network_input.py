"""The lesion network's input. Training and prediction both prepare it here."""

import numpy as np

from mrseg.brain.networks.patches import with_auxiliary_channels

IMAGES = 2
# The network was trained with these scalings, so they cannot change without retraining.
_FLAIR_GAIN, _INTENSITY_LIMIT = 3, 2.5


def network_input(
    flair: np.ndarray,
    first: np.ndarray,
    grey_and_white: np.ndarray,
    to_template: np.ndarray,
    sides_mm: np.ndarray,
) -> np.ndarray:
    """Normalise both images, and add the auxiliary channels.

    Parameters
    ----------
    flair : array (*grid)
        The bias-corrected FLAIR, with white matter at 1 and no signal at 0.
    first : array (*grid)
        The bias-corrected main scan.
    grey_and_white : array (2,)
        The mean intensities of cortex and white matter in `first`. Scaled by them, a T2 looks like
        a T1.
    to_template : array (4, 4)
        From the grid's voxels to the template's millimetres.
    sides_mm : array (3,)
        The FLAIR's voxel size in mm before it was resampled, along the grid's axes.
    """
    grey, white = map(float, grey_and_white)
    images = np.stack([_FLAIR_GAIN * (flair - 1), (first - grey) / (white - grey) - 0.5])
    normalised = np.arcsinh(images, dtype=np.float32).clip(-_INTENSITY_LIMIT, _INTENSITY_LIMIT)
    return with_auxiliary_channels(normalised, to_template, sides_mm)

"""The lesion network's input. Training and prediction both prepare it here."""

import numpy as np

from mrseg.brain.networks.blocks import to_blocks

VOXEL_MM = 1.0
SHAPE_MULTIPLE = 8  # each side of the input grid is a multiple of this many voxels
IMAGES, AUXILIARY_CHANNELS = 2, 6
# The network was trained with these scalings, so they cannot change without retraining.
_FLAIR_GAIN, _INTENSITY_LIMIT, _COORDINATE_UNIT_MM = 3, 2.5, 40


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

    Returns
    -------
    array (8 * IMAGES + AUXILIARY_CHANNELS, *half the grid)
        Both images in blocks of 2×2×2 voxels, then each block's three template coordinates, and
        the logarithms of the three voxel sizes.
    """
    grey, white = map(float, grey_and_white)
    images = np.stack([_FLAIR_GAIN * (flair - 1), (first - grey) / (white - grey) - 0.5])
    blocks = to_blocks(
        np.arcsinh(images, dtype=np.float32).clip(-_INTENSITY_LIMIT, _INTENSITY_LIMIT)
    )
    i, j, k = (2 * axis + 0.5 for axis in np.indices(blocks.shape[1:], np.float32, sparse=True))
    rows = (to_template[:3] / _COORDINATE_UNIT_MM).tolist()
    x, y, z = (per_i * i + per_j * j + per_k * k + at for per_i, per_j, per_k, at in rows)
    sizes = (np.full_like(x, np.log(max(mm, VOXEL_MM))) for mm in sides_mm)
    return np.concatenate([blocks, [abs(x), y, z, *sizes]])

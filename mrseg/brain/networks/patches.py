"""The input of the networks that are trained on patches, and then run on a whole brain."""

import numpy as np

from mrseg.brain.networks.blocks import to_blocks

VOXEL_MM = 1.0
SHAPE_MULTIPLE = 8  # each side of the input grid is a multiple of this many voxels
AUXILIARY_CHANNELS = 6
_COORDINATE_UNIT_MM = 40  # it cannot change without retraining


def with_auxiliary_channels(
    images: np.ndarray, to_template: np.ndarray, sides_mm: np.ndarray
) -> np.ndarray:
    """Add to some images where they lie in the brain, and how sharp they are.

    Parameters
    ----------
    images : float32 array (m, *grid)
        Already normalised.
    to_template : array (4, 4)
        From the grid's voxels to the template's millimetres.
    sides_mm : array (3,)
        The scan's voxel size in mm before it was resampled, along the grid's axes.

    Returns
    -------
    array (8 m + AUXILIARY_CHANNELS, *half the grid)
        The images in blocks of 2×2×2 voxels, then each block's three template coordinates, and
        the logarithms of the three voxel sizes.
    """
    blocks = to_blocks(images)
    i, j, k = (2 * axis + 0.5 for axis in np.indices(blocks.shape[1:], np.float32, sparse=True))
    rows = (to_template[:3] / _COORDINATE_UNIT_MM).tolist()
    x, y, z = (per_i * i + per_j * j + per_k * k + at for per_i, per_j, per_k, at in rows)
    sizes = (np.full_like(x, np.log(max(mm, VOXEL_MM))) for mm in sides_mm)
    return np.concatenate([blocks, [abs(x), y, z, *sizes]])

"""What the lesion network sees. Its training and its use share this."""

import numpy as np

from mrseg.brain.networks.blocks import to_blocks

VOXEL_MM = 1.0
SIDE_STEP = 8  # each side of its grid is a multiple of so many voxels
IMAGES, AUXILIARY_CHANNELS = 2, 6
_FLAIR_GAIN, _LIMIT, _PLACE_MM = 3, 2.5, 40


def network_input(
    flair: np.ndarray,
    first: np.ndarray,
    grey_and_white: np.ndarray,
    to_template: np.ndarray,
    sides_mm: np.ndarray,
) -> np.ndarray:
    """The blocks of both images; then each block's place in the template, and the voxels' size.

    Parameters
    ----------
    flair : array (*grid)
        Without its bias field, with white matter at 1 and no signal at 0.
    first : array (*grid)
        The first contrast, without its bias field.
    grey_and_white : array (2,)
        How bright cortex and white matter are in `first`. On that scale a T2 looks like a T1.
    to_template : array (4, 4)
        From the grid's voxels to the template's millimetres.
    sides_mm : array (3,)
        Of the FLAIR's voxels before they were interpolated, along the grid's axes.
    """
    grey, white = map(float, grey_and_white)
    images = np.stack([_FLAIR_GAIN * (flair - 1), (first - grey) / (white - grey) - 0.5])
    blocks = to_blocks(np.arcsinh(images, dtype=np.float32).clip(-_LIMIT, _LIMIT))
    i, j, k = (2 * axis + 0.5 for axis in np.indices(blocks.shape[1:], np.float32, sparse=True))
    rows = (to_template[:3] / _PLACE_MM).tolist()
    x, y, z = (per_i * i + per_j * j + per_k * k + at for per_i, per_j, per_k, at in rows)
    sizes = (np.full_like(x, np.log(max(mm, VOXEL_MM))) for mm in sides_mm)
    return np.concatenate([blocks, [abs(x), y, z, *sizes]])

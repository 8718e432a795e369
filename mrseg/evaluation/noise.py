"""Tell an image of something from noise."""

import numpy as np

MAD_TO_SIGMA = 1.4826  # a normal distribution's σ, over its median absolute deviation
SAMPLED_VOXELS = 200_000  # A larger image is thinned to about this many.
FEWEST_PAIRS = 200  # of neighbours, to judge by
CLIP_PERCENTILES = (0.5, 99.5)  # Clipping keeps a few outliers from deciding the correlation.
NOISE_CORRELATION = 0.2  # Neighbours that correlate less than this are noise.


def is_noise(data: np.ndarray, mask: np.ndarray) -> bool:
    """Whether the voxels of the mask that lie side by side are no more alike than any two."""
    axis = int(np.argmax(data.shape))
    step = int(np.sqrt(data.size / SAMPLED_VOXELS)) + 1
    values, inside = (array.swapaxes(0, axis)[:, ::step, ::step] for array in (data, mask))
    pairs = inside[:-1] & inside[1:]
    if pairs.sum() < FEWEST_PAIRS:
        return False
    neighbours = np.array([values[:-1][pairs], values[1:][pairs]], float)
    low, high = np.percentile(neighbours, CLIP_PERCENTILES)
    neighbours = np.clip(neighbours, low, high)
    return bool(
        neighbours.std(axis=1).all() and abs(np.corrcoef(neighbours)[0, 1]) < NOISE_CORRELATION
    )

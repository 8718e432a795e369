"""MP2RAGE's uniform image is a ratio, so its air and bone hold noise as bright as the brain."""

import numpy as np
from scipy import ndimage

from mrseg.volume import Volume

WINDOW_VOXELS = 3
NOISE_SHARE = 0.6  # a voxel with this much of the air's roughness is noise too


def noise_mask(scan: Volume, air: np.ndarray) -> np.ndarray:
    """Where the scan is as rough as the `air`, which is a block of it."""
    data = np.nan_to_num(scan.data.astype(np.float32), posinf=0, neginf=0)
    return _roughness(data) > NOISE_SHARE * np.median(_roughness(air.astype(np.float32)))


def _roughness(data: np.ndarray) -> np.ndarray:
    """The least curvature along any axis. An edge is smooth along one, and noise along none."""
    least = np.full(data.shape, np.inf, np.float32)
    for axis in range(3):
        curvature = np.abs(ndimage.correlate1d(data, [1, -2, 1], axis))
        np.minimum(least, ndimage.uniform_filter(curvature, WINDOW_VOXELS), out=least)
    return least

"""MP2RAGE's uniform image is a ratio, so its air and bone hold noise as bright as the brain.

Averaged to the network's voxels, such noise looks like tissue. So it is taken out first.
"""

from itertools import product

import numpy as np
import scipy  # it loads each of its parts at first use, and `brain-ibsr` needs none

from mrseg.evaluation.noise import is_noise
from mrseg.volume import Volume

WINDOW_VOXELS = 3
CORNER_VOXELS, BRIGHT_NOISE = 10, 0.2  # the noise's mean, as a share of the brightest tissue
NOISE_SHARE = 0.75  # a voxel with this much of the air's roughness is noise too


def without_bright_noise(scan: Volume) -> Volume:
    """With no signal wherever it is as rough as its air, if that is bright."""
    air = _bright_noisy_corner(scan.data)
    if air is None:
        return scan
    data = np.nan_to_num(scan.data.astype(np.float32), posinf=0, neginf=0)
    is_rough = _roughness(data) > NOISE_SHARE * np.median(_roughness(air.astype(np.float32)))
    return scan.with_data(np.where(is_rough, air.min(), scan.data))


def _bright_noisy_corner(data: np.ndarray) -> np.ndarray | None:
    if min(data.shape) < 2 * CORNER_VOXELS:
        return None
    some = data[::4, ::4, ::4]
    darkest, bright = np.percentile(some[np.isfinite(some)], [0.5, 99])
    for box in product(np.s_[:CORNER_VOXELS, -CORNER_VOXELS:], repeat=3):
        corner = data[box]
        is_bright = corner.mean() > darkest + BRIGHT_NOISE * (bright - darkest)
        if (
            np.isfinite(corner).all()
            and is_bright
            and is_noise(corner, np.ones(corner.shape, bool))
        ):
            return corner
    return None


def _roughness(data: np.ndarray) -> np.ndarray:
    """The least curvature along any axis. An edge is smooth along one, and noise along none."""
    least = np.full(data.shape, np.inf, np.float32)
    for axis in range(3):
        curvature = np.abs(scipy.ndimage.correlate1d(data, [1, -2, 1], axis))
        np.minimum(least, scipy.ndimage.uniform_filter(curvature, WINDOW_VOXELS), out=least)
    return least

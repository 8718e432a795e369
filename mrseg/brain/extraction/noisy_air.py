"""Remove the background noise of an MP2RAGE uniform image before brain extraction.

That image is a ratio, so its air and bone hold noise as bright as the brain. Averaged to the
network's voxels, such noise would look like tissue.
"""

from itertools import product

import numpy as np
import scipy  # its submodules load at first use, and `brain-ibsr` needs none of them

from mrseg.evaluation.noise import is_noise
from mrseg.volume import Volume


def without_bright_noise(scan: Volume, min_roughness: float = 0.75) -> Volume:
    """If the air holds bright noise, set every voxel that is about as rough to no signal.

    Parameters
    ----------
    scan : Volume
        The whole scan. It is returned unchanged if its air is dark.
    min_roughness : float
        A voxel is noise if its roughness exceeds this fraction of the air's.
    """
    air = _bright_noisy_corner(scan.data)
    if air is None:
        return scan
    data = np.nan_to_num(scan.data.astype(np.float32), posinf=0, neginf=0)
    is_rough = _roughness(data) > min_roughness * np.median(_roughness(air.astype(np.float32)))
    return scan.with_data(np.where(is_rough, air.min(), scan.data))


def _bright_noisy_corner(
    data: np.ndarray, corner_voxels: int = 10, min_brightness: float = 0.2
) -> np.ndarray | None:
    """A corner of the image, `corner_voxels` a side, that holds bright noise. None if none does.

    The corner's mean must exceed `min_brightness`, as a fraction of the brightest tissue.
    """
    if min(data.shape) < 2 * corner_voxels:
        return None
    subsample = data[::4, ::4, ::4]
    darkest, bright = np.percentile(subsample[np.isfinite(subsample)], [0.5, 99])
    for box in product(np.s_[:corner_voxels, -corner_voxels:], repeat=3):
        corner = data[box]
        is_bright = corner.mean() > darkest + min_brightness * (bright - darkest)
        if (
            np.isfinite(corner).all()
            and is_bright
            and is_noise(corner, np.ones(corner.shape, bool))
        ):
            return corner
    return None


def _roughness(data: np.ndarray, window_voxels: int = 3) -> np.ndarray:
    """The smallest second derivative along any axis, averaged over `window_voxels` a side.

    An edge is smooth along at least one axis, and noise along none.
    """
    least = np.full(data.shape, np.inf, np.float32)
    for axis in range(3):
        curvature = np.abs(scipy.ndimage.correlate1d(data, [1, -2, 1], axis))
        np.minimum(least, scipy.ndimage.uniform_filter(curvature, window_voxels), out=least)
    return least

"""How well two images match."""

import numpy as np

from mrseg.registration.smoothing import gaussian


def correlation(one: np.ndarray, other: np.ndarray) -> float:
    """Pearson's, or 0 where that is undefined."""
    varied = len(one) > 1 and one.std() > 0 and other.std() > 0
    return float(np.corrcoef(one, other)[0, 1]) if varied else 0.0


def pattern_correlation(images: np.ndarray, mask: np.ndarray, sigma_voxels: float) -> float:
    """Of two `images` `(*grid, 2)` less their local means, so that no bias field or blob counts."""
    weights = mask[..., None].astype(np.float32)
    sums, support = (gaussian(maps, sigma_voxels) for maps in (images * weights, weights))
    values, sums, support = (
        maps.reshape(mask.size, -1).compress(mask.ravel(), axis=0)
        for maps in (images, sums, support)
    )
    return correlation(*(values - sums / support).T)

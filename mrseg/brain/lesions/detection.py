"""White-matter lesions: where they can lie, and where they end."""

import numpy as np
from scipy import ndimage

from mrseg.brain.extraction.brain import Brain
from mrseg.brain.priors.warped_atlas import without_lesions
from mrseg.brain.scheme import BY_ANATOMY, LESIONS, VENTRICLES, WHITE_MATTER
from mrseg.volume import bounding_box

ODDS = 0.4  # against white matter
# Lesions line the ventricles, where the atlas is least sure of the edges.
BORDERING = [VENTRICLES, BY_ANATOMY.index("Caudate")]
BORDERING_SHARE = 0.3
# The septum and the veins on the brain's surface are bright on every FLAIR.
SURFACE_MM, UNLIKELY = 3, 1e-3

LINING_MM, LEAST_CORE_PRIOR = 2, 0.02
PEAK_REACH_MM, LEAST_PEAK_SIGMAS, SMALLEST_MM3 = 6, 4.5, 10
_TOUCHING = np.ones((3, 3, 3), bool)


def flair_prior(brain: Brain, prior: np.ndarray, in_septum: np.ndarray) -> np.ndarray:
    """A FLAIR tells lesions from cortex, so they may lie anywhere in the white matter."""
    prior = without_lesions(prior)
    odds = ODDS * (prior[:, WHITE_MATTER] + BORDERING_SHARE * prior[:, BORDERING].sum(axis=1))
    interior = ndimage.minimum_filter(brain.mask, brain.window(SURFACE_MM), mode="constant")
    prior[:, LESIONS] += np.where(interior[brain.mask] & ~in_septum, odds, UNLIKELY * odds)
    return prior


def cores(brain: Brain, prior: np.ndarray, classes: np.ndarray) -> np.ndarray:
    """Where a lesion must reach: sure white matter, beyond the ventricles' bright lining."""
    ventricles = brain.on_grid(classes == VENTRICLES)
    reach = np.rint(LINING_MM / brain.intensity.spacing).astype(int)
    lining = ndimage.maximum_filter(ventricles, 2 * reach + 1)[brain.mask]
    return (prior[:, LESIONS] > LEAST_CORE_PRIOR) & ~lining


def confirmed(
    brain: Brain, candidates: np.ndarray, sigmas: np.ndarray, in_core: np.ndarray
) -> np.ndarray:
    """Those `candidates` `(n,)` that are over half as bright as the nearest peak of a clear lesion.

    `sigmas` says how far each voxel's FLAIR lies above white matter. Blur spreads a bright lesion
    into its surroundings, and half its height is where it truly ends.
    """
    heights = brain.on_grid(np.where(candidates, sigmas, 0))
    if not (heights > 0).any():
        return np.zeros_like(candidates)
    box = bounding_box(heights > 0)
    peaks = ndimage.maximum_filter(heights[box], brain.window(PEAK_REACH_MM))
    lesions, count = ndimage.label(heights[box] > np.maximum(peaks / 2, 0), _TOUCHING)

    sizes_mm3 = np.bincount(lesions.ravel()) * brain.intensity.spacing.prod()
    clear = (heights[box] > LEAST_PEAK_SIGMAS) & brain.on_grid(in_core)[box]
    is_clear = np.bincount(lesions[clear], minlength=count + 1) > 0
    kept = np.zeros(brain.mask.shape, bool)
    kept[box] = (is_clear & (sizes_mm3 >= SMALLEST_MM3))[lesions] & (lesions > 0)
    return kept[brain.mask]

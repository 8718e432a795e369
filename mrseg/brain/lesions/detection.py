"""White-matter lesions: where they can lie, where they end, and how much there is of them."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from mrseg.brain.extraction.masking import Brain
from mrseg.brain.scheme import BY_ANATOMY, LESIONS, VENTRICLES, WHITE_MATTER
from mrseg.volume import bounding_box

ODDS = 0.4  # against white matter
# Lesions line the ventricles, where the atlas is least sure of the edges.
BORDERING = [VENTRICLES, BY_ANATOMY.index("Caudate")]
BORDERING_SHARE = 0.3
# The septum and the veins on the brain's surface are bright on every FLAIR.
SURFACE_MM, UNLIKELY, NEVER = 3, 1e-3, 1e-7

LINING_MM, LEAST_CORE_PRIOR = 2, 0.02
PEAK_REACH_MM, LEAST_PEAK_SIGMAS, SMALLEST_MM3 = 6, 4.5, 10
PERIVENTRICULAR_MM = 10
FILL_RING_MM, FILL_PERCENTILE = 3, 75
_TOUCHING = np.ones((3, 3, 3), bool)


def without_lesions(prior: np.ndarray) -> np.ndarray:
    """A `prior` `(n, K)` in which white matter has the lesions' share too."""
    prior = prior.copy()
    prior[:, WHITE_MATTER] += prior[:, LESIONS]
    prior[:, LESIONS] = NEVER
    return prior


def flair_prior(brain: Brain, prior: np.ndarray, in_septum: np.ndarray) -> np.ndarray:
    """A FLAIR tells lesions from cortex, so they may lie anywhere in the white matter."""
    prior = without_lesions(prior)
    odds = ODDS * (prior[:, WHITE_MATTER] + BORDERING_SHARE * prior[:, BORDERING].sum(axis=1))
    interior = ndimage.minimum_filter(brain.mask, _window(brain, SURFACE_MM), mode="constant")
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
    peaks = ndimage.maximum_filter(heights[box], _window(brain, PEAK_REACH_MM))
    lesions, count = ndimage.label(heights[box] > np.maximum(peaks / 2, 0), _TOUCHING)

    sizes_mm3 = np.bincount(lesions.ravel()) * brain.intensity.spacing.prod()
    clear = (heights[box] > LEAST_PEAK_SIGMAS) & brain.on_grid(in_core)[box]
    is_clear = np.bincount(lesions[clear], minlength=count + 1) > 0
    kept = np.zeros(brain.mask.shape, bool)
    kept[box] = (is_clear & (sizes_mm3 >= SMALLEST_MM3))[lesions] & (lesions > 0)
    return kept[brain.mask]


def filled(brain: Brain) -> Brain:
    """Given lesions take the white matter round them, so that they do not mislead the atlas."""
    if brain.lesions is None:
        return brain
    holes, data = brain.on_grid(brain.lesions), brain.intensity.data.copy()
    ring = ndimage.maximum_filter(holes, _window(brain, FILL_RING_MM)) & brain.mask & ~holes
    if ring.any():
        data[holes] = np.percentile(data[ring], FILL_PERCENTILE)
    return replace(brain, intensity=brain.intensity.with_data(data))


def measure(brain: Brain, lesions: np.ndarray, ventricles: np.ndarray | None) -> dict[str, Any]:
    """The sidecar's `lesions`. Both masks are `(n,)`. The lateral `ventricles` may be unknown."""
    voxel_ml, grid = brain.intensity.voxel_ml, brain.on_grid(lesions)
    size = int(lesions.sum())
    measures = {"volume_ml": size * voxel_ml, "count": ndimage.label(grid, _TOUCHING)[1]}
    if ventricles is None or not ventricles.any():
        return measures
    spacing = brain.intensity.spacing
    distances_mm, _ = KDTree(np.argwhere(brain.on_grid(ventricles)) * spacing).query(
        np.argwhere(grid) * spacing, distance_upper_bound=2 * PERIVENTRICULAR_MM
    )
    near = int((distances_mm <= PERIVENTRICULAR_MM).sum())
    return measures | {"periventricular_ml": near * voxel_ml, "deep_ml": (size - near) * voxel_ml}


def _window(brain: Brain, reach_mm: float) -> list[int]:
    return [2 * max(round(reach_mm / step_mm), 1) + 1 for step_mm in brain.intensity.spacing]

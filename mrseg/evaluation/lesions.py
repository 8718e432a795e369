"""Scores that count separate lesions rather than voxels."""

import numpy as np
from scipy import ndimage


def lesion_scores(found: np.ndarray, true: np.ndarray) -> dict[str, float | None]:
    """A lesion is detected if one voxel of it is. Voxels that touch at a corner are one lesion.

    >>> lesion_scores(np.array([1, 1, 0, 1, 0, 1]), np.array([0, 1, 0, 0, 0, 0]))["precision"]
    0.3333333333333333
    """
    recall, reference_count = _touched(true, found)
    precision, count = _touched(found, true)
    return {
        "recall": recall,
        "precision": precision,
        "count": count,
        "reference_count": reference_count,
    }


def _touched(mask: np.ndarray, other: np.ndarray) -> tuple[float | None, int]:
    """The share of the mask's lesions that the other touches, and their number."""
    lesions, count = ndimage.label(mask, np.ones((3,) * mask.ndim))
    touched = np.count_nonzero(np.unique(lesions[other > 0]))
    return (int(touched) / count if count else None), count

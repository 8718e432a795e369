"""Distances between the surfaces of two masks."""

import numpy as np
from scipy.ndimage import binary_erosion
from scipy.spatial import KDTree

from mrseg.volume import bounding_box


def surface_distances(one: np.ndarray, other: np.ndarray, spacing: np.ndarray) -> np.ndarray:
    """From each surface voxel of either mask to the nearest of the other, pooled, in mm.

    A surface voxel has a face towards the outside. Distances run from centre to centre. A single
    slice is a picture, whose surface is its outline.
    """
    axes = np.flatnonzero(np.greater(one.shape, 1)) if one.size > 1 else [0]
    one, other = (np.atleast_1d(mask.squeeze()) for mask in (one, other))
    box = bounding_box(one | other)
    first, second = _surface_mm(one[box], spacing[axes]), _surface_mm(other[box], spacing[axes])
    return np.concatenate([_to_nearest(first, second), _to_nearest(second, first)])


def _surface_mm(mask: np.ndarray, spacing: np.ndarray) -> np.ndarray:
    return np.argwhere(mask & ~binary_erosion(mask)) * spacing


def _to_nearest(points: np.ndarray, targets: np.ndarray) -> np.ndarray:
    distances, _ = KDTree(targets, balanced_tree=False).query(points)
    return distances

"""Morphology in millimetres, and slice by slice. Slices run along the last axis."""

import numpy as np
from scipy import ndimage

from mrseg._runtime.threads import in_threads

# Components with this structure are 4-connected within a slice, and never join across slices.
IN_PLANE = ndimage.generate_binary_structure(3, 1) & (np.arange(3) == 1)


def depth(mask: np.ndarray, spacing: np.ndarray) -> np.ndarray:
    """Each voxel's distance in mm from the nearest outside the mask. The grid's edge is ignored."""
    return ndimage.distance_transform_edt(mask, spacing)


def close(mask: np.ndarray, radius_mm: float, spacing: np.ndarray) -> np.ndarray:
    """Closing with a ball."""
    margins = np.where(np.array(mask.shape) > 1, np.ceil(radius_mm / spacing) + 1, 0).astype(int)
    padded = np.pad(mask, [(margin, margin) for margin in margins])
    grown = depth(~padded, spacing) <= radius_mm
    inner = tuple(slice(m, m + size) for m, size in zip(margins, mask.shape, strict=True))
    return (depth(grown, spacing) > radius_mm)[inner] | mask


def enclosed(mask: np.ndarray, rim: np.ndarray | None = None) -> np.ndarray:
    """Each slice's components that meet neither its edge nor `rim`, a mask of one slice."""
    edge = np.ones(mask.shape[1::-1], bool)
    edge[1:-1, 1:-1] = False if rim is None else rim[1:-1, 1:-1, 0].T

    def in_slice(plane: np.ndarray) -> np.ndarray:
        components, count = ndimage.label(plane)
        inner = np.arange(count + 1) > 0
        inner[components[edge]] = False
        return inner.take(components)

    return np.array(in_threads(in_slice, np.ascontiguousarray(mask.T))).T


def grow_in_plane(mask: np.ndarray, steps: int = 1) -> np.ndarray:
    """Dilation by shifts, which is many times faster than SciPy's on a whole CT."""
    for _ in range(steps):
        before, mask = mask, mask.copy("K")
        mask[1:] |= before[:-1]
        mask[:-1] |= before[1:]
        mask[:, 1:] |= before[:, :-1]
        mask[:, :-1] |= before[:, 1:]
    return mask


def shrink_in_plane(mask: np.ndarray) -> np.ndarray:
    return ~grow_in_plane(~mask)


def piece_means(pieces: np.ndarray, count: int, *values: np.ndarray) -> list[np.ndarray]:
    """Each component's size, and its mean of each of `values`, given where `pieces > 0`."""
    ids = pieces[pieces > 0]
    sizes = np.bincount(ids, minlength=count + 1)
    means = [np.bincount(ids, each, count + 1) / np.maximum(sizes, 1) for each in values]
    return [sizes, *means]

"""The field of view: the part of each slice that was scanned. The rest is padding."""

import numpy as np
from PIL import Image, ImageDraw
from scipy.spatial import ConvexHull, QhullError

from mrseg.labels import LUNG_LABELS, Label
from mrseg.lung import morphology

SPECKLE_PIXELS = 2  # Noise gives the padding's value to specks of up to this radius.
LARGEST_PATCH_SHARE = 0.02  # of a field, that has the padding's value in every slice
# A lung has lost next to nothing if it meets the edge, or an end slice, in less than these.
SHORTEST_CUT_MM = 30
SMALLEST_END_MM2 = 1000


def field_of_view(ct: np.ndarray) -> np.ndarray:
    """A mask of one slice that holds for all, with a last axis of length 1.

    Padding is known by its place, since it can have the value of air or of tissue: it is one value
    all round a convex field.
    """
    plane = ct[..., ct.shape[2] // 2]
    border = np.concatenate([plane[0], plane[-1], plane[:, 0], plane[:, -1]])
    values, counts = np.unique(border, return_counts=True)
    padding = values[counts.argmax()]
    scanned = (ct != padding if np.isfinite(padding) else np.isfinite(ct)).any(axis=2)
    field = _convex_hull(scanned)
    # A window that clips air also leaves one value all round, but in patches within the hull too.
    patches = ~morphology.grow_in_plane(scanned | ~field, SPECKLE_PIXELS)
    if patches.sum() > LARGEST_PATCH_SHARE * field.sum():
        field = np.ones_like(field)
    return np.asfortranarray(field[..., None])


def rim(field: np.ndarray) -> np.ndarray:
    """The field's outermost voxels, beside padding or at the image's edge."""
    padded = np.pad(field, [(1, 1), (1, 1), (0, 0)])
    return field & ~morphology.shrink_in_plane(padded)[1:-1, 1:-1]


def cut_off(labels: np.ndarray, field: np.ndarray, spacing: np.ndarray) -> list[Label]:
    """The lungs that run out of the field, at its edge or in a volume's first or last slice."""
    edge = labels[rim(field)[..., 0]]
    ends = labels[..., [0, -1] if labels.shape[2] > 1 else []]
    return [
        label
        for label in LUNG_LABELS
        if (edge == label.value).sum(axis=0).max() * spacing[:2].mean() > SHORTEST_CUT_MM
        or ((ends == label.value).sum(axis=(0, 1)) * spacing[:2].prod() > SMALLEST_END_MM2).any()
    ]


def _convex_hull(mask: np.ndarray) -> np.ndarray:
    """The whole plane, for a mask without area."""
    rows = np.flatnonzero(mask.any(axis=1))
    first, last = mask.argmax(axis=1), mask.shape[1] - 1 - mask[:, ::-1].argmax(axis=1)
    ends = np.column_stack([np.append(first[rows], last[rows]), np.tile(rows, 2)])
    try:
        corners = ends[ConvexHull(ends).vertices]
    except (QhullError, ValueError):
        return np.ones_like(mask)
    hull = Image.new("1", mask.shape[::-1])
    ImageDraw.Draw(hull).polygon(corners.ravel().tolist(), fill=1)
    # The polygon's outline strays into the padding by a pixel.
    return mask | morphology.shrink_in_plane(np.asarray(hull))

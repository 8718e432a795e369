"""A lung's final outline, with what is dense within it."""

import numpy as np
from scipy import ndimage

from mrseg.lung import morphology
from mrseg.volume import Box, bounding_box

NODULE_MM2 = 700  # 30 mm across. A larger hole is a mass, or the dome of the diaphragm
HILUM = 0.7  # of the way from the middle of the two lungs to the box round them
INDENTATION_VOXELS = 3  # how far an indentation is filled from its thick part
MARGIN_VOXELS = 2  # of the coarse grid


def round_the_hila(lungs: np.ndarray) -> np.ndarray:
    """An ellipsoid in the middle of both lungs."""
    indices = np.indices(lungs.shape, sparse=True)
    squares = []
    for index, side in zip(indices, bounding_box(lungs), strict=True):
        centre = (side.start + side.stop - 1) / 2
        squares.append(((index - centre) * 2 / (side.stop - side.start)) ** 2)
    x, y, z = squares
    return x + y + z < HILUM**2


def with_vessels_and_nodules(
    lung: np.ndarray, hilum: np.ndarray, closing_mm: float, spacing: np.ndarray
) -> np.ndarray:
    """Fill the indentations and small holes that vessels and nodules leave in a lung's air."""
    # A plain closing would also add the hilum's great vessels, and slivers all along the wall.
    indentations = morphology.close(lung, closing_mm, spacing) & ~lung & ~hilum
    thick = morphology.shrink_in_plane(indentations)
    lung = lung | (indentations & morphology.grow_in_plane(thick, INDENTATION_VOXELS))
    closed = morphology.shrink_in_plane(morphology.grow_in_plane(np.pad(lung, 1)))
    lung |= closed[1:-1, 1:-1, 1:-1]
    holes, count = ndimage.label(morphology.enclosed(~lung), morphology.IN_PLANE)
    small = morphology.piece_means(holes, count)[0] * spacing[0] * spacing[1] < NODULE_MM2
    return lung | (small[holes] & (holes > 0))


def on_fine_grid(
    lung: np.ndarray, corner: list[int], steps: np.ndarray, dark: np.ndarray
) -> tuple[Box, np.ndarray]:
    """A coarse lung's box and mask on the CT's grid. Near its border, `dark` decides."""
    certain = possible = np.pad(lung, MARGIN_VOXELS)
    box = []
    for axis, (start, step) in enumerate(zip(corner, steps, strict=True)):
        stop = min((start + lung.shape[axis]) * step + 1, dark.shape[axis])
        box.append(slice(max((start - 1) * step, 0), stop))
        between = np.arange(box[-1].start, stop) / step - start + MARGIN_VOXELS
        below, above = np.floor(between).astype(int), np.ceil(between).astype(int)
        certain = certain.take(below, axis) & certain.take(above, axis)
        possible = possible.take(below, axis) | possible.take(above, axis)
    return tuple(box), certain | (morphology.grow_in_plane(possible) & dark[tuple(box)])

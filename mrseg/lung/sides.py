"""Tell the right lung from the left, and both from the bowel."""

import numpy as np
from scipy import ndimage
from skimage.segmentation import watershed

from mrseg.errors import InputError
from mrseg.lung import morphology
from mrseg.lung.air import AIRWAY_OFFSET_MM
from mrseg.lung.enhancement import GAS

RIGHT, LEFT, NOT_LUNG = 1, 2, 3
# Mean areas over a chest's height, or the slices that there are. In a whole CT: 50 and 800 ml.
CHEST_MM, SMALLEST_LUNG_MM2, LARGEST_BUBBLE_MM2 = 200, 250, 4000


def left_and_right(
    air: np.ndarray, grey: np.ndarray, middle: float, spacing: np.ndarray, voxel_mm2: float
) -> np.ndarray:
    """Wear the air away until the lungs part from each other and the bowel, then grow it back."""
    depth = morphology.depth(np.pad(air, [(1, 1), (1, 1), (0, 0)]), spacing)[1:-1, 1:-1]
    one_slice = air.shape[2] == 1  # where a lung's base is only thin crescents
    for worn_mm in (0 if one_slice else 4.5, 6, 9, 13, 18):
        names = _name_cores(depth > worn_mm, grey, middle, spacing, voxel_mm2)
        if names is not None:
            break
    else:  # they never part, so cut them at the midline
        cores = depth > 4.5
        cores[max(int(middle) - 2, 0) : int(middle) + 3] = False
        names = _name_cores(cores, grey, middle, spacing, voxel_mm2)
    if names is None or not np.isin(names, (RIGHT, LEFT)).any():
        raise InputError("no lung was found: the air in the body is too little, or is all gas.")
    # Only the cores' rims need to be flooded from.
    band = air & ~ndimage.binary_erosion(names > 0)
    sides = np.where(band, watershed(-depth, names * band, mask=band), names)
    return sides * (sides != NOT_LUNG)


def _name_cores(
    mask: np.ndarray, grey: np.ndarray, middle: float, spacing: np.ndarray, voxel_mm2: float
) -> np.ndarray | None:
    """RIGHT, LEFT or NOT_LUNG in each core, or None while one is both lungs."""
    cores, count = ndimage.label(mask)
    across, _, height = np.nonzero(mask)
    sizes, offset, right, level, gas = morphology.piece_means(
        cores, count, across - middle, across > middle, height, grey[mask] < GAS
    )
    bubble = (gas > 0.6) & (sizes * voxel_mm2 < LARGEST_BUBBLE_MM2)
    main = (sizes * ~bubble).argmax()
    if not main or (mask.shape[2] > 1 and sizes[main] * voxel_mm2 < SMALLEST_LUNG_MM2):
        return np.zeros(mask.shape, np.uint8)
    if 0.2 < right[main] < 0.8:
        return None
    heights = height[cores[mask] == main]
    # An apex with emphysema is all gas too, but lies neither low down nor on the midline.
    aside = (level > heights.mean()) & (np.abs(offset) > AIRWAY_OFFSET_MM / spacing[0])
    other = (bubble & ~aside) | (level < heights.min())
    names = np.where(other, NOT_LUNG, np.where(offset > 0, RIGHT, LEFT))
    return np.append(0, names[1:]).astype(np.uint8)[cores]

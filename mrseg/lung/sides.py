"""Tell the right lung from the left, and both from the bowel."""

import numpy as np
from scipy import ndimage
from skimage.segmentation import watershed

from mrseg.errors import InputError
from mrseg.lung import morphology
from mrseg.lung.air import AIRWAY_OFFSET_MM
from mrseg.lung.enhancement import GAS

RIGHT, LEFT, NOT_LUNG = 1, 2, 3
CHEST_MM = 200  # the height of a chest
# Sizes are mean areas over that height, or over the slices that there are.
SMALLEST_LUNG_MM2 = 250  # 50 ml in a whole CT
LARGEST_BUBBLE_MM2 = 4000  # 800 ml in a whole CT
BUBBLE_GAS_SHARE = 0.6  # the least share of a bowel bubble's voxels that are pure gas
# A core is both lungs if the share of it on the right lies between these.
LEAST_RIGHT_SHARE, MOST_RIGHT_SHARE = 0.2, 0.8
FIRST_EROSION_MM = 4.5
FURTHER_EROSIONS_MM = (6, 9, 13, 18)
MIDLINE_CUT_VOXELS = 2  # on either side


def left_and_right(
    air: np.ndarray, grey: np.ndarray, middle: float, spacing: np.ndarray, voxel_mm2: float
) -> np.ndarray:
    """Erode the air until the lungs separate from each other and the bowel, then grow it back."""
    depth = morphology.depth(np.pad(air, [(1, 1), (1, 1), (0, 0)]), spacing)[1:-1, 1:-1]
    # A single slice is first tried whole, since a lung's base shows in it only as thin crescents.
    first_mm = 0 if air.shape[2] == 1 else FIRST_EROSION_MM
    for erosion_mm in (first_mm, *FURTHER_EROSIONS_MM):
        names = _name_cores(depth > erosion_mm, grey, middle, spacing, voxel_mm2)
        if names is not None:
            break
    else:
        # The lungs never separated, so they are cut at the midline.
        cores = depth > FIRST_EROSION_MM
        midline = int(middle)
        cores[max(midline - MIDLINE_CUT_VOXELS, 0) : midline + MIDLINE_CUT_VOXELS + 1] = False
        names = _name_cores(cores, grey, middle, spacing, voxel_mm2)
    if names is None or not np.isin(names, (RIGHT, LEFT)).any():
        raise InputError(
            "no lung was found: the body holds too little air, or only gas as in the bowel or "
            "throat. Is it a CT of the chest?"
        )
    # The watershed skips the cores' interiors, whose labels are already known.
    band = air & ~ndimage.binary_erosion(names > 0)
    sides = np.where(band, watershed(-depth, names * band, mask=band), names)
    sides[sides == NOT_LUNG] = 0
    return sides


def _name_cores(
    mask: np.ndarray, grey: np.ndarray, middle: float, spacing: np.ndarray, voxel_mm2: float
) -> np.ndarray | None:
    """RIGHT, LEFT or NOT_LUNG in each core, or None while one is both lungs."""
    cores, count = ndimage.label(mask)
    x, _, z = np.nonzero(mask)
    sizes, offset, right_share, mean_z, gas_share = morphology.piece_means(
        cores, count, x - middle, x > middle, z, grey[mask] < GAS
    )
    bubble = (gas_share > BUBBLE_GAS_SHARE) & (sizes * voxel_mm2 < LARGEST_BUBBLE_MM2)
    largest = np.where(bubble, 0, sizes).argmax()
    if not largest or (mask.shape[2] > 1 and sizes[largest] * voxel_mm2 < SMALLEST_LUNG_MM2):
        return np.zeros(mask.shape, np.uint8)
    if LEAST_RIGHT_SHARE < right_share[largest] < MOST_RIGHT_SHARE:
        return None
    lung_z = z[cores[mask] == largest]
    # An apex with emphysema is all gas too, but lies neither low down nor on the midline.
    apex = (mean_z > lung_z.mean()) & (np.abs(offset) > AIRWAY_OFFSET_MM / spacing[0])
    not_lung = (bubble & ~apex) | (mean_z < lung_z.min())
    names = np.where(offset > 0, RIGHT, LEFT).astype(np.uint8)
    names[not_lung] = NOT_LUNG
    names[0] = 0  # Component 0 is the background.
    return names[cores]

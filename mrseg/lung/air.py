"""The air in the body that may be lung: that which is in no large airway."""

import numpy as np
from scipy import ndimage

from mrseg.lung import morphology
from mrseg.lung.enhancement import AIR, GAS, TISSUE

# Below this level, a bronchus's thin wall still separates it from the lung.
CLEAR = AIR + 0.3 * (TISSUE - AIR)
AIRWAY_MM2 = 900  # the largest cross-section of an airway
AIRWAY_OFFSET_MM = 35  # the furthest that it lies from the midline
AIRWAY_GAS_SHARE = 0.25  # the least share of its voxels that are pure gas
AIRWAY_WALL_VOXELS = 2
SPECK_MM2 = 40  # Components up to this area are noise.


def without_airways(
    air: np.ndarray, grey: np.ndarray, middle: float, spacing: np.ndarray
) -> np.ndarray:
    """Remove from each slice the small components of gas near the midline, and then the specks."""
    pixel_mm2 = spacing[0] * spacing[1]
    clear = air & (grey < CLEAR)
    components, count = ndimage.label(clear, morphology.IN_PLANE)
    sizes, mean_x, gas_share = morphology.piece_means(
        components, count, np.nonzero(clear)[0], grey[clear] < GAS
    )
    small = sizes * pixel_mm2 < AIRWAY_MM2
    central = np.abs(mean_x - middle) * spacing[0] < AIRWAY_OFFSET_MM
    airway = small & central & (gas_share > AIRWAY_GAS_SHARE)
    air = air & ~morphology.grow_in_plane(airway[components], AIRWAY_WALL_VOXELS)

    components, count = ndimage.label(air, morphology.IN_PLANE)
    areas_mm2 = morphology.piece_means(components, count)[0] * pixel_mm2
    return air & (areas_mm2 > SPECK_MM2)[components]

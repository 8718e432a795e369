"""What Harvard-Oxford lacks: the cerebellum, and the third and fourth ventricles.

Each part and each CSF space gets seeds where it is certain. Every other voxel goes to the nearest.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from mrseg.brain.priors.atlas.maps import Part, Space
from mrseg.structures import DEEP
from mrseg.volume import largest_piece

UNSEEDED = 255
NONE, TRACE, LITTLE, SOME, MUCH, LIKELY = 0.03, 0.1, 0.2, 0.3, 0.4, 0.5  # probabilities
OPENING_MM = 2  # this parts the cerebellum from the vessels and membranes that touch it

# Landmarks of the template.
CEREBELLUM_BEHIND_Y, CEREBELLUM_BELOW_Z = -28, 5
DIENCEPHALON_BEFORE_Y, DIENCEPHALON_ABOVE_Z = -22, -20
HORN_BEYOND_X, HORN_CSF_BEYOND_X, HORN_BEHIND_Y, HORN_BELOW_Z = 24, 27, -2, 0
CISTERN_BELOW_Y_PLUS_Z = -29  # a plane through the mammillary bodies and the midbrain


class Ellipsoid(NamedTuple):
    centre_mm: tuple[int, int, int]
    radii_mm: tuple[int, int, int]

    def holds(self, axes: tuple[np.ndarray, ...]) -> np.ndarray:
        terms = zip(axes, self.centre_mm, self.radii_mm, strict=True)
        x, y, z = (((along - centre) / radius) ** 2 for along, centre, radius in terms)
        return x + y + z < 1


THIRD_VENTRICLE = Ellipsoid((0, -12, -2), (4, 16, 11))
ROUND_THIRD_VENTRICLE = Ellipsoid((0, -12, -2), (7, 17, 12))
FOURTH_VENTRICLE = Ellipsoid((0, -46, -36), (12, 11, 14))


def parts(
    maps: Mapping[str, np.ndarray], csf: np.ndarray, axes: tuple[np.ndarray, ...]
) -> np.ndarray:
    """The nearest `Part` to each voxel of a 1 mm grid.

    `maps` are Harvard-Oxford's. `csf` is the template's probability, with 1 outside the brain.
    `axes` are the voxels' coordinates, as from `numpy.ix_`.
    """
    _, y, z = axes
    tissue, deep = csf < LIKELY, sum(maps[name] for name in DEEP)
    uncovered = tissue & (maps["Cortex"] < TRACE) & (deep < TRACE) & (maps["Brain-Stem"] < SOME)
    uncovered &= (y < CEREBELLUM_BEHIND_Y) & (z < CEREBELLUM_BELOW_Z)
    above = (z > CEREBELLUM_BELOW_Z) | ((y > DIENCEPHALON_BEFORE_Y) & (z > DIENCEPHALON_ABOVE_Z))

    seeds = np.full(csf.shape, UNSEEDED, np.uint8)
    seeds[(maps["Cortex"] > SOME) | (deep > SOME) | (tissue & above)] = Part.CEREBRUM
    cerebellum = largest_piece(ndimage.binary_opening(uncovered, iterations=OPENING_MM))
    seeds[cerebellum] = Part.CEREBELLUM
    seeds[tissue & (maps["Brain-Stem"] > LIKELY)] = Part.BRAIN_STEM
    return nearest_seed(seeds, UNSEEDED)


def spaces(
    maps: Mapping[str, np.ndarray], csf: np.ndarray, axes: tuple[np.ndarray, ...], part: np.ndarray
) -> np.ndarray:
    """The nearest `Space` to each voxel."""
    x, y, z = axes
    cortex, fluid, cerebrum = maps["Cortex"], csf > LIKELY, part == Part.CEREBRUM
    seeds = np.full(csf.shape, UNSEEDED, np.uint8)
    seeds[(fluid | (cortex > MUCH) | ~cerebrum) & ~ROUND_THIRD_VENTRICLE.holds(axes)] = Space.OUTER
    seeds[(maps["Lateral-Ventricle"] > LITTLE) & (fluid | (cortex < TRACE))] = (
        Space.LATERAL_VENTRICLE
    )

    # The temporal horn is the CSF on the outer side of the hippocampus.
    horn = (maps["Hippocampus"] > NONE) & (cortex < SOME) & (abs(x) > HORN_BEYOND_X)
    horn &= (y < HORN_BEHIND_Y) & (z < HORN_BELOW_Z)
    seeds[horn & (seeds == Space.OUTER)] = UNSEEDED
    seeds[horn & (csf > SOME) & (abs(x) > HORN_CSF_BEYOND_X)] = Space.LATERAL_VENTRICLE

    third = THIRD_VENTRICLE.holds(axes) & cerebrum & (y + z > CISTERN_BELOW_Y_PLUS_Z)
    seeds[third] = Space.THIRD_VENTRICLE
    seeds[FOURTH_VENTRICLE.holds(axes)] = Space.FOURTH_VENTRICLE
    return nearest_seed(seeds, UNSEEDED)


def nearest_seed(seeds: np.ndarray, unseeded: int) -> np.ndarray:
    indices = ndimage.distance_transform_edt(
        seeds == unseeded, return_distances=False, return_indices=True
    )
    return seeds[*indices]

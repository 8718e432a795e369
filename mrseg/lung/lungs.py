"""From the dark voxels of a chest CT to its two lungs. Axes run right, anterior and superior."""

from typing import NamedTuple

import numpy as np

from mrseg._runtime.threads import in_threads
from mrseg.errors import InputError
from mrseg.lung.air import without_airways
from mrseg.lung.body import air_in_body, midline
from mrseg.lung.outline import on_fine_grid, round_the_hila, with_vessels_and_nodules
from mrseg.lung.sides import CHEST_MM, LEFT, RIGHT, left_and_right
from mrseg.volume import Box, bounding_box

WORKING_MM = 2.0
STEP_TOLERANCE = 0.1  # With it, voxels a little over 1 mm are still taken two at a time.


class Found(NamedTuple):
    labels: np.ndarray
    """1 for the right lung and 2 for the left, on the CT's grid."""
    grid: Box
    """Picks the coarse grid out of the CT's. The rest is on that grid."""
    body: np.ndarray
    spacing: np.ndarray


def find_lungs(
    dark: np.ndarray, levels: np.ndarray, field: np.ndarray, spacing: np.ndarray, closing_mm: float
) -> Found:
    """Shapes are found on a grid of about 2 mm."""
    steps = np.maximum(np.floor(WORKING_MM / spacing + STEP_TOLERANCE), 1).astype(int)
    coarse = tuple(slice(None, None, step) for step in steps)
    air, grey = dark[coarse].copy("K"), levels[coarse]
    spacing = spacing * steps

    air, body = air_in_body(air, grey, field[coarse])
    middle = midline(body)
    if air.any():
        box = bounding_box(air)
        air[box] = without_airways(
            air[box].copy(), grey[box].copy(), middle - box[0].start, spacing
        )
    if not air.any():
        raise InputError("no lung was found: the body holds no air. Is it a CT of the chest?")
    box = bounding_box(air)
    # A voxel's volume over the chest's height lets one size limit serve a slice and a whole CT.
    voxel_mm2 = spacing.prod() / min(air.shape[2] * spacing[2], CHEST_MM)
    sides = left_and_right(
        air[box].copy(), grey[box].copy(), middle - box[0].start, spacing, voxel_mm2
    )

    hilum = round_the_hila(sides > 0)

    def finish(side: int) -> tuple[Box, np.ndarray]:
        own = bounding_box(sides == side)
        lung = with_vessels_and_nodules(sides[own] == side, hilum[own], closing_mm, spacing)
        corner = [outer.start + inner.start for outer, inner in zip(box, own, strict=True)]
        other_side = LEFT if side == RIGHT else RIGHT
        return on_fine_grid(lung & (sides[own] != other_side), corner, steps, dark)

    labels = np.zeros(dark.shape, np.uint8, order="F")
    present = [side for side in (RIGHT, LEFT) if (sides == side).any()]
    for side, (where, lung) in zip(present, in_threads(finish, present), strict=True):
        labels[where][lung] = side
    return Found(labels, coarse, body, spacing)

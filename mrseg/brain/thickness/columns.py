"""Climb from the white matter through the cortex, and add up the grey matter on the way.

Blur moves signal but keeps its sum. So a sulcus too narrow to show any pure CSF still takes its
true width off the sum. Where none shows at all, a climb ends midway between the two banks.
"""

import numpy as np

from mrseg._runtime.kernels import helper, kernel
from mrseg._runtime.threads import in_slabs
from mrseg.brain.thickness.surface import NO_POINT, Surface, nearest_points

# These three are in voxels.
START = 1.0  # clear of the white matter's own blur
STEP = 0.3
BLUR_TAIL = 0.5  # how far the CSF's blur reaches back into the cortex
HIGHEST_MM = 6
# Height is the distance from the nearest white matter, so between two banks it stops growing. A
# climb ends once it has fallen SLACK voxels behind a path that rises by LEAST_SLOPE.
LEAST_SLOPE, SLACK = 0.4, 0.15
# The rest are values of the greyness.
BRIGHTEST = 1.3  # a vessel counts for no more
DIP, RISE = 0.7, 0.2  # what rises by so much after such a dip is dura, or the other bank
FLUID = 0.08


def column_heights(
    greyness: np.ndarray,
    surface: Surface,
    starts: np.ndarray,
    room: np.ndarray,
    spacing: np.ndarray,
) -> np.ndarray:
    """The cortex's thickness in mm above each point of `starts`, or 0 where there is none.

    Parameters
    ----------
    greyness : float32 array (*grid)
        0 in pure CSF and 1 in pure cortex, and not clipped.
    surface : Surface
        Of all the white matter.
    starts : int array (m,)
        The points that have cortex above them.
    room : bool array (*grid)
        Where a climb may go. It must not touch the grid's sides.
    spacing : array (3,)
        The voxels' sides in mm.
    """
    spacing = spacing.astype(np.float32)
    nearest = nearest_points(surface, room, spacing)
    voxel_mm = float(np.cbrt(spacing.prod()))
    places = surface.points_mm[starts] + np.float32(START * voxel_mm) * surface.normals[starts]
    heights = np.zeros(len(starts), np.float32)
    maps = greyness, nearest, surface.points_mm, spacing
    in_slabs(_climb, len(starts), *maps, voxel_mm, places, heights)
    return heights


@kernel
def _climb(
    start: int,
    stop: int,
    greyness: np.ndarray,
    nearest: np.ndarray,
    points: np.ndarray,
    spacing: np.ndarray,
    voxel_mm: float,
    places: np.ndarray,
    heights: np.ndarray,
) -> None:
    step_mm, slack_mm = STEP * voxel_mm, SLACK * voxel_mm
    for n in range(start, stop):
        x, y, z = float(places[n, 0]), float(places[n, 1]), float(places[n, 2])
        reached = total = before = at_lowest = 0.0
        lowest, lead_mm = np.inf, slack_mm
        while lead_mm >= 0 and reached < HIGHEST_MM and lowest > FLUID:
            grey, height, dx, dy, dz = _look(greyness, nearest, points, spacing, x, y, z)
            if height == np.inf:
                break
            grey = min(grey, BRIGHTEST)
            if lowest < DIP and grey > lowest + RISE:
                total = at_lowest
                break
            gain = max(height - reached, 0.0)
            if reached == 0:  # a thin cortex has lost some of its sum before the start
                total = gain - BLUR_TAIL * voxel_mm * max(1 - grey, 0.0)
            else:
                total += gain * (max(grey, 0.0) + before) / 2
            reached, before = reached + gain, grey
            lead_mm = min(lead_mm + gain - LEAST_SLOPE * step_mm, slack_mm)
            if grey < lowest:
                lowest, at_lowest = grey, total
            x, y, z = x + step_mm * dx, y + step_mm * dy, z + step_mm * dz
        heights[n] = max(total, 0.0)


@helper
def _look(
    greyness: np.ndarray,
    nearest: np.ndarray,
    points: np.ndarray,
    spacing: np.ndarray,
    x: float,
    y: float,
    z: float,
) -> tuple[float, float, float, float, float]:
    """The greyness at a place, its height, and the direction in which that grows fastest."""
    u, v, w = x / spacing[0], y / spacing[1], z / spacing[2]
    i, j, k = int(u), int(v), int(w)
    grey, height, up_x, up_y, up_z = 0.0, np.inf, 0.0, 0.0, 0.0
    planes, rows, columns = greyness.shape
    if min(u, v, w) >= 0 and i < planes - 1 and j < rows - 1 and k < columns - 1:
        for corner in range(8):
            a, b, c = i + corner // 4, j + corner // 2 % 2, k + corner % 2
            weight = (1 - abs(u - a)) * (1 - abs(v - b)) * (1 - abs(w - c))
            grey += weight * greyness[a, b, c]
            point = nearest[a, b, c]
            if point != NO_POINT:
                dx, dy, dz = x - points[point, 0], y - points[point, 1], z - points[point, 2]
                distance = np.sqrt(dx * dx + dy * dy + dz * dz) + 1e-6
                height, weight = min(height, distance), weight / distance
                up_x, up_y, up_z = up_x + weight * dx, up_y + weight * dy, up_z + weight * dz
    length = np.sqrt(up_x * up_x + up_y * up_y + up_z * up_z) + 1e-6
    return grey, height, up_x / length, up_y / length, up_z / length

"""Integrate the grey-matter fraction along profiles that run outwards from the white surface.

A profile starts along the surface normal, and then follows the gradient of the distance from the
white surface. Its integral is the cortical thickness, so no pial surface is needed.

The "grey-matter fraction" is a normalised intensity, with CSF at 0 and grey matter at 1. It
estimates the partial volume of grey matter, but noise and bright tissue can take it outside that
range. It is clipped only during the integration.

Blur largely preserves the integral. A sulcus that is too narrow to show any pure CSF therefore
still takes half its width from the integral of each bank. Where no CSF shows at all, a profile ends
midway between the two banks. Blur does matter in thin cortex, where that of the CSF reaches the
start of the profile, and `Integration.csf_blur_voxels` corrects for this.
"""

from dataclasses import dataclass

import numpy as np

from mrseg._runtime.kernels import helper, kernel
from mrseg._runtime.threads import in_slabs
from mrseg.brain.thickness.surface import NO_POINT, Surface, nearest_points


@dataclass(frozen=True)
class Integration:
    """Where a profile starts, how it is sampled, and when it ends.

    A field without a unit in its name is a grey-matter fraction (a normalised intensity, which can
    exceed 1), unless it says otherwise.
    """

    start_voxels: float = 1.0
    """The first sample's distance from the white surface, clear of the white matter's blur."""
    step_voxels: float = 0.3
    """The distance between samples."""
    csf_blur_voxels: float = 0.5
    """How far the blur of CSF reaches into the cortex. In thin cortex it has already lowered the
    integral before the first sample, which is corrected for."""
    max_distance_mm: float = 6.0
    """A profile ends at this distance from the white surface, which no cortex exceeds."""
    min_slope: float = 0.4
    slope_tolerance_voxels: float = 0.15
    """Midway between two banks of a sulcus, the distance from the white surface stops growing. A
    profile ends once that distance lags by more than the tolerance behind one that grows by
    `min_slope` mm per mm of path."""
    max_fraction: float = 1.3
    """Samples are clipped to this, so that a bright vessel adds little."""
    dip_fraction: float = 0.7
    rise_after_dip: float = 0.2
    """If a profile falls below `dip_fraction` and then rises by this much, it has entered the dura
    or the opposite bank. It is then integrated only up to its minimum."""
    csf_fraction: float = 0.08
    """A profile that falls to this has reached CSF, and ends."""


INTEGRATION = Integration()


def integrate_profiles(
    grey_fraction: np.ndarray,
    surface: Surface,
    starts: np.ndarray,
    region: np.ndarray,
    spacing: np.ndarray,
    integration: Integration = INTEGRATION,
) -> np.ndarray:
    """The cortical thickness at some points of the white surface.

    Parameters
    ----------
    grey_fraction : float32 array (*grid)
        The intensities, normalised to 0 in pure CSF and 1 in pure cortex. They are passed
        unclipped, and the samples are clipped during the integration.
    surface : Surface
        The whole white surface.
    starts : int array (m,)
        The indices of the surface's points at which a profile starts.
    region : bool array (*grid)
        The voxels that a profile may enter. They must not touch the grid's border.
    spacing : array (3,)
        The voxel size in mm.
    integration : Integration
        The parameters.

    Returns
    -------
    float32 array (m,)
        The thickness in mm, or 0 where there is no cortex.
    """
    spacing = spacing.astype(np.float32)
    nearest = nearest_points(surface, region, spacing)
    voxel_mm = float(np.cbrt(spacing.prod()))
    start_mm = np.float32(integration.start_voxels * voxel_mm)
    origins_mm = surface.points_mm[starts] + start_mm * surface.normals[starts]
    thickness_mm = np.zeros(len(starts), np.float32)
    # A compiled kernel cannot take a dataclass.
    in_slabs(
        _integrate,
        len(starts),
        grey_fraction,
        nearest,
        surface.points_mm,
        spacing,
        origins_mm,
        integration.step_voxels * voxel_mm,
        integration.csf_blur_voxels * voxel_mm,
        integration.max_distance_mm,
        integration.min_slope,
        integration.slope_tolerance_voxels * voxel_mm,
        integration.max_fraction,
        integration.dip_fraction,
        integration.rise_after_dip,
        integration.csf_fraction,
        thickness_mm,
    )
    return thickness_mm


@kernel
def _integrate(
    start: int,
    stop: int,
    grey_fraction: np.ndarray,
    nearest: np.ndarray,
    points: np.ndarray,
    spacing: np.ndarray,
    origins_mm: np.ndarray,
    step_mm: float,
    csf_blur_mm: float,
    max_distance_mm: float,
    min_slope: float,
    tolerance_mm: float,
    max_fraction: float,
    dip_fraction: float,
    rise_after_dip: float,
    csf_fraction: float,
    thickness_mm: np.ndarray,
) -> None:
    """Fill `thickness_mm[start:stop]` by the trapezoidal rule. `Integration` explains the rest."""
    for n in range(start, stop):
        x, y, z = float(origins_mm[n, 0]), float(origins_mm[n, 1]), float(origins_mm[n, 2])
        reached_mm = integral = previous = integral_at_minimum = 0.0
        minimum, tolerance_left_mm = np.inf, tolerance_mm
        while tolerance_left_mm >= 0 and reached_mm < max_distance_mm and minimum > csf_fraction:
            grey, distance_mm, dx, dy, dz = _sample(
                grey_fraction, nearest, points, spacing, x, y, z
            )
            if distance_mm == np.inf:  # the profile has left the region
                break
            grey = min(grey, max_fraction)
            if minimum < dip_fraction and grey > minimum + rise_after_dip:
                integral = integral_at_minimum
                break
            advance_mm = max(distance_mm - reached_mm, 0.0)
            if reached_mm == 0:  # up to the first sample: pure cortex, less the blur of nearby CSF
                integral = advance_mm - csf_blur_mm * max(1 - grey, 0.0)
            else:
                integral += advance_mm * (max(grey, 0.0) + previous) / 2
            reached_mm, previous = reached_mm + advance_mm, grey
            tolerance_left_mm = min(
                tolerance_left_mm + advance_mm - min_slope * step_mm, tolerance_mm
            )
            if grey < minimum:
                minimum, integral_at_minimum = grey, integral
            x, y, z = x + step_mm * dx, y + step_mm * dy, z + step_mm * dz
        thickness_mm[n] = max(integral, 0.0)


@helper
def _sample(
    grey_fraction: np.ndarray,
    nearest: np.ndarray,
    points: np.ndarray,
    spacing: np.ndarray,
    x: float,
    y: float,
    z: float,
) -> tuple[float, float, float, float, float]:
    """The grey-matter fraction at a position in mm, and its distance from the white surface.

    The last three values are the unit vector along which that distance grows fastest. The distance
    is infinite where none of the eight surrounding voxels has a nearest surface point.
    """
    u, v, w = x / spacing[0], y / spacing[1], z / spacing[2]
    i, j, k = int(u), int(v), int(w)
    grey, min_distance, out_x, out_y, out_z = 0.0, np.inf, 0.0, 0.0, 0.0
    planes, rows, columns = grey_fraction.shape
    if min(u, v, w) >= 0 and i < planes - 1 and j < rows - 1 and k < columns - 1:
        for corner in range(8):
            a, b, c = i + corner // 4, j + corner // 2 % 2, k + corner % 2
            weight = (1 - abs(u - a)) * (1 - abs(v - b)) * (1 - abs(w - c))
            grey += weight * grey_fraction[a, b, c]
            point = nearest[a, b, c]
            if point != NO_POINT:
                dx, dy, dz = x - points[point, 0], y - points[point, 1], z - points[point, 2]
                distance = np.sqrt(dx * dx + dy * dy + dz * dz) + 1e-6
                min_distance, weight = min(min_distance, distance), weight / distance
                out_x, out_y, out_z = out_x + weight * dx, out_y + weight * dy, out_z + weight * dz
    length = np.sqrt(out_x * out_x + out_y * out_y + out_z * out_z) + 1e-6
    return grey, min_distance, out_x / length, out_y / length, out_z / length

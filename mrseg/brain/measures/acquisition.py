"""Warnings about the scan itself: artefacts that bias the volumes while the picture looks right."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mrseg.brain.measures.motion import MIN_SHARPNESS

_IF_TOO_COARSE = (
    "Compare it only with scans of the same protocol, as the volumes of CSF and of small "
    "structures such as the hippocampus may be wrong by 10% or more."
)


class Acquisition(NamedTuple):
    """Measures of a scan's artefacts. One is None if the scan is too small or too coarse for it."""

    saturated_share: float
    floored_share: float
    motion_rings: float | None
    slice_sharpness: float | None
    noise_level: float | None
    grey_white_contrast: float


def acquisition_warnings(
    measured: Acquisition,
    spacing: np.ndarray,
    max_saturated: float = 0.03,
    max_floored: float = 0.005,
    max_rings: float = 0.035,
    max_slice_mm: float = 3.5,
    max_voxel_mm3: float = 12,
) -> Iterator[str]:
    """A warning for each measure that is beyond its limit.

    benchmarks/brain/quality.py shows what lies on either side of each limit.

    Parameters
    ----------
    measured : Acquisition
        The scan's measures.
    spacing : array (3,)
        The voxel size in mm.
    max_saturated, max_floored : float
        The fractions of the brain that may be clipped at the highest and the lowest intensity.
    max_rings : float
        The limit for `motion_rings`, which has no unit.
    max_slice_mm, max_voxel_mm3 : float
        The limits for a voxel's longest side and for its volume.
    """
    if measured.saturated_share > max_saturated:
        yield (
            f"the scan is saturated: {measured.saturated_share:.0%} of the brain is clipped at the "
            "highest intensity. The hippocampus and other grey matter may be measured far too "
            "small. If you can, export or convert the scan again without clipping."
        )
    if measured.floored_share > max_floored:
        yield (
            f"the scan's darkest values are cut off: {measured.floored_share:.1%} of the brain is "
            "clipped at the lowest intensity. The volumes of CSF and the ventricles may be badly "
            "wrong. If you can, export or convert the scan again without an intensity window or "
            "threshold."
        )
    if measured.motion_rings is not None and measured.motion_rings > max_rings:
        yield (
            f"the scan shows ringing from head motion (motion score {measured.motion_rings:.3f}, "
            f"where the limit is {max_rings}). Grey matter may be measured too small, which mimics "
            "atrophy. Look at the scan."
        )
    if spacing.max() > max_slice_mm:
        yield f"the scan's slices are thick: {spacing.max():.2g} mm. {_IF_TOO_COARSE}"
    elif spacing.prod() > max_voxel_mm3:
        sides = "×".join(f"{side:.2g}" for side in spacing)
        yield f"the scan's voxels are large: {sides} mm. {_IF_TOO_COARSE}"
    elif measured.slice_sharpness is not None and measured.slice_sharpness < MIN_SHARPNESS:
        yield (
            "the scan is blurred along one axis, as if resampled from thick slices. "
            f"{_IF_TOO_COARSE}"
        )


def contrast_warning(
    measured: Acquisition, min_contrast: float = 0.12, min_contrast_to_noise: float = 3
) -> str:
    """A warning if the contrast is too low or the noise too high for the volumes to hold, or "".

    benchmarks/brain/scanners.py shows what lies on either side of each limit.

    Parameters
    ----------
    measured : Acquisition
        The scan's measures.
    min_contrast : float
        The limit for `grey_white_contrast`.
    min_contrast_to_noise : float
        The limit for that over `noise_level`.
    """
    contrast, noise = measured.grey_white_contrast, measured.noise_level
    if contrast < min_contrast:
        cause = f"the scan's contrast is low: grey and white matter differ by only {contrast:.1%}"
        limit = f"{min_contrast:.0%}"
    elif noise and contrast / noise < min_contrast_to_noise:
        cause = (
            f"the scan is noisy: grey and white matter differ by only {contrast / noise:.1f} times "
            "the noise"
        )
        limit = f"{min_contrast_to_noise:g}"
    else:
        return ""
    return (
        f"{cause}, where at least {limit} is expected. Grey and white matter volumes and the "
        "cortical thickness may be wrong by 4% or more, so do not pool this scan with scans of "
        "another protocol."
    )

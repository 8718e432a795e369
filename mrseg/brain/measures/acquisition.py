"""Warnings about the scan itself: faults that shift the volumes while the picture looks right."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mrseg.brain.measures.motion import LEAST_SHARPNESS

# benchmarks/brain/quality.py shows what lies on either side of each limit.
MOST_SATURATED, MOST_FLOORED = 0.03, 0.005
MOST_RINGS = 0.035
THICKEST_SLICE_MM, LARGEST_VOXEL_MM3 = 3.5, 12
_COARSENESS_DOES = (
    "The CSF, and small structures such as the hippocampus, may be off by 10% or more. "
    "Compare it only with scans of the same protocol."
)


class Acquisition(NamedTuple):
    """A measure is None where the scan is too small or too coarse for it."""

    saturated_share: float
    floored_share: float
    motion_rings: float | None
    slice_sharpness: float | None


def acquisition_warnings(measured: Acquisition, spacing: np.ndarray) -> Iterator[str]:
    if measured.saturated_share > MOST_SATURATED:
        yield (
            f"it is saturated: {measured.saturated_share:.0%} of the brain is clipped at the "
            "highest intensity. The hippocampus and other grey matter may be far too small. "
            "Export or convert it without clipping, if you can."
        )
    if measured.floored_share > MOST_FLOORED:
        yield (
            f"its dark end is cut off: {measured.floored_share:.1%} of the brain is clipped at the "
            "lowest intensity. The CSF and the ventricles may be far off. "
            "Export or convert it without a window or threshold, if you can."
        )
    if measured.motion_rings is not None and measured.motion_rings > MOST_RINGS:
        yield (
            f"it has rings from head motion (motion {measured.motion_rings:.3f}, where the limit "
            f"is {MOST_RINGS}). Grey matter may be too small, as in atrophy. Look at the scan."
        )
    if spacing.max() > THICKEST_SLICE_MM:
        yield f"its slices are thick: {spacing.max():.2g} mm. {_COARSENESS_DOES}"
    elif spacing.prod() > LARGEST_VOXEL_MM3:
        sides = "×".join(f"{side:.2g}" for side in spacing)
        yield f"its voxels are large: {sides} mm. {_COARSENESS_DOES}"
    elif measured.slice_sharpness is not None and measured.slice_sharpness < LEAST_SHARPNESS:
        yield f"it is blurred along one axis, as if resampled from thick slices. {_COARSENESS_DOES}"

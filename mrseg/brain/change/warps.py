"""How each visit's brain differs from the mean of them all."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from mrseg.brain.change.frame import Frame
from mrseg.brain.change.matching import lesion_filled_image
from mrseg.brain.classes import OUTER_CSF, WHITE_MATTER
from mrseg.brain.measures.fitted import FittedBrain
from mrseg.interpolation import displaced
from mrseg.registration.differences import differences
from mrseg.registration.groupwise import SURELY_SEEN, Level, deform_to_mean
from mrseg.registration.smoothing import gaussian
from mrseg.registration.transform import Deformation
from mrseg.volume import Volume

LEVELS = (
    Level(shrink=2, steps=4, rounds=0),
    Level(shrink=4, steps=8, rounds=6),
    Level(shrink=2, steps=4, rounds=6),
    Level(shrink=1, steps=2, rounds=10),
)
# Where the warped visits still differ by this share of white matter's brightness, over some
# millimetres, tissue has been replaced and not moved.
REPLACED_FROM, TIMES_USUAL, REPLACED_SIGMA_MM, REPLACED_RIM_MM = 0.08, 9, 1, 2
SULCUS_RIM_MM = 2  # sulci that widen look like a sharper scan, so blur is judged away from them


class Warps(NamedTuple):
    to_visits: list[Deformation]
    """From the frame's voxels to each visit's millimetres."""
    replaced: np.ndarray
    """(*grid): what no warp explains, such as a stroke between two visits."""


def warps_of(scans: Sequence[Volume], visits: Sequence[FittedBrain], frame: Frame) -> Warps:
    pairs = [_image_and_mask(*each) for each in zip(scans, visits, strict=True)]
    images, seen = frame.images([image for image, _ in pairs]), frame.masks([m for _, m in pairs])
    sulci = [
        v.brain.intensity.with_data(v.brain.on_grid(v.tissues.fit.labels == OUTER_CSF))
        for v in visits
    ]
    steady = ~ndimage.maximum_filter(
        frame.masks(sulci).max(axis=0) > 0.3, 2 * round(SULCUS_RIM_MM / frame.grid.spacing[0]) + 1
    )
    fields = deform_to_mean(images, seen, steady, LEVELS)
    to_visits = [
        Deformation(np.eye(4), to_visit.move(frame.grid).affine, field)
        for to_visit, field in zip(frame.to_visits, fields, strict=True)
    ]
    return Warps(to_visits, _replaced(images, seen, steady, fields, frame.grid.spacing[0]))


def _image_and_mask(scan: Volume, visit: FittedBrain) -> tuple[Volume, Volume]:
    """A mask's edge is no edge of the brain. So a whole head keeps two voxels of its skull, and
    a stripped brain's rim does not count."""
    image, brain = lesion_filled_image(visit), visit.brain
    if brain.source != "extracted":
        return image, image.with_data(ndimage.minimum_filter(brain.mask, 3))
    outside = ndimage.maximum_filter(brain.mask, 5) & ~brain.mask
    values = (
        np.nan_to_num(np.pad(scan.data[brain.box], 1, "edge")[outside]) - brain.zero
    ) / brain.unit
    fit = visit.tissues.fit
    values /= fit.field.at(np.argwhere(outside)) * fit.model.means[WHITE_MATTER]
    image.data[outside] = values.clip(0, visit.contrast.as_main.max_intensity)
    return image, image.with_data(brain.mask)


def _replaced(
    images: np.ndarray, seen: np.ndarray, steady: np.ndarray, fields: np.ndarray, voxel_mm: float
) -> np.ndarray:
    layers = (np.stack(pair, axis=-1) for pair in zip(images, seen, strict=True))
    warped = np.stack([displaced(*pair) for pair in zip(layers, fields, strict=True)])
    by_all = warped[..., 1].min(axis=0) > SURELY_SEEN
    residuals, _ = differences(warped[..., 0], by_all, steady)
    smooth = [gaussian(each[..., None], REPLACED_SIGMA_MM / voxel_mm)[..., 0] for each in residuals]
    spread = np.max(smooth, axis=0) - np.min(smooth, axis=0)
    differs = spread > max(REPLACED_FROM, TIMES_USUAL * np.median(spread[by_all][::11]))
    return ndimage.maximum_filter(differs, 2 * round(REPLACED_RIM_MM / voxel_mm) + 1)

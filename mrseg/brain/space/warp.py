"""Non-linear registration of the template to a brain, after the affine one."""

from typing import NamedTuple

import numpy as np

from mrseg.brain.space.template import VOXEL_MM, Template
from mrseg.contrasts import Contrast
from mrseg.interpolation import displaced
from mrseg.registration.deformable import Level, register
from mrseg.registration.resample import coarsened, within_grid
from mrseg.registration.similarity import pattern_correlation
from mrseg.registration.transform import Affine, Deformation
from mrseg.volume import Volume, bounding_box

LEVELS = (
    Level(shrink=4, steps=20),
    Level(shrink=2, steps=30),
    Level(shrink=1, steps=7, momentum=0.1),
)


class Warp(NamedTuple):
    to_template: Deformation
    correlation: float
    """Between the scan and the template within the brain. The brain's outline does not count."""


def deform_template(
    brain: Volume,
    to_scan: Affine,
    template: Template,
    contrast: Contrast,
    levels: tuple[Level, ...] = LEVELS,
    correction: Volume | None = None,
    margin_mm: float = 8,
    max_intensity: float = 1.2,
    detail_sigma_voxels: float = 4,
    min_depth_mm: float = 4,
) -> Warp:
    """Register the template to a brain non-linearly.

    Parameters
    ----------
    brain : Volume
        The scan, with 0 outside its mask and intensities from 0 to about 1.
    to_scan : Affine
        The affine registration, from the template's millimetres to the brain's.
    template : Template
        What is registered.
    contrast : Contrast
        The scan's.
    levels : tuple of Level
        The resolutions, from coarse to fine. With none, the result is the affine registration.
    correction : Volume, optional
        Intensities that are added to the brain's. It lies in the template's affine frame, and is 0
        at its edges.
    margin_mm : float
        The margin round the template's brain that is included.
    max_intensity : float
        The brain's intensities are clipped at this value.
    detail_sigma_voxels : float
        Only finer detail counts for the reported correlation.
    min_depth_mm : float
        Only voxels this far inside the brain count for it, which leaves out the outline.

    Returns
    -------
    Warp
        The deformation from the brain's millimetres to the template's, and the correlation.
    """
    box = bounding_box(template.distance < margin_mm)
    moving, distance = template.image(contrast).cropped(box), template.distance[box]
    coarse = coarsened(brain.with_data(np.minimum(brain.data, max_intensity)), VOXEL_MM)
    fixed = to_scan.move(moving).with_data(to_scan.inverse().resample(coarse, moving))
    if correction is not None:
        fixed.data[:] += Affine(np.eye(4)).resample(correction, moving)
    # Beyond the field of view the images are made equal, so that they exert no force there.
    beyond_scan = ~within_grid(brain, fixed)
    fixed.data[beyond_scan] = moving.data[beyond_scan]
    to_template = register(fixed, moving, levels)

    warped = displaced(np.stack([moving.data, distance], axis=-1), to_template.displacements)
    images = np.stack([fixed.data, warped[..., 0]], axis=-1)
    inner = (warped[..., 1] < -min_depth_mm) & ~beyond_scan
    return Warp(to_template, pattern_correlation(images, inner, detail_sigma_voxels))

"""Deform the placed template to match a brain."""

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
MARGIN_MM = 8
BRIGHTEST = 1.2
DETAIL_SIGMA_VOXELS, INNER_MM = 4, 4


class Warp(NamedTuple):
    to_template: Deformation
    correlation: float
    """How well the tissues' pattern matches within the brain, its outline left out."""


def deform_template(
    brain: Volume,
    to_scan: Affine,
    template: Template,
    contrast: Contrast,
    levels: tuple[Level, ...] = LEVELS,
    correction: Volume | None = None,
) -> Warp:
    """`brain` is stripped, and runs from 0 to about 1. `to_scan` is the template's placement.

    Any `correction` lies in the template's frame, is 0 at its edges, and is added to the brain.
    """
    box = bounding_box(template.distance < MARGIN_MM)
    moving, distance = template.image(contrast).cropped(box), template.distance[box]
    coarse = coarsened(brain.with_data(np.minimum(brain.data, BRIGHTEST)), VOXEL_MM)
    fixed = to_scan.move(moving).with_data(to_scan.inverse().resample(coarse, moving))
    if correction is not None:
        fixed.data[:] += Affine(np.eye(4)).resample(correction, moving)
    # Beyond the field of view the images are made equal, so that nothing pulls there.
    unseen = ~within_grid(brain, fixed)
    fixed.data[unseen] = moving.data[unseen]
    to_template = register(fixed, moving, levels)

    warped = displaced(np.stack([moving.data, distance], axis=-1), to_template.displacements)
    images = np.stack([fixed.data, warped[..., 0]], axis=-1)
    inner = (warped[..., 1] < -INNER_MM) & ~unseen
    return Warp(to_template, pattern_correlation(images, inner, DETAIL_SIGMA_VOXELS))

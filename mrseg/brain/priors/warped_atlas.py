"""The atlas at each voxel of a brain."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from nibabel.affines import apply_affine, from_matvec

from mrseg.brain.classes import ATLAS_CLASSES, LESIONS
from mrseg.brain.extraction.brain import Brain
from mrseg.brain.priors.atlas.maps import Atlas
from mrseg.brain.priors.registration_input import affine_at_origin, at_origin, with_abnormal_filled
from mrseg.brain.space.template import Template
from mrseg.brain.space.warp import LEVELS, deform_template
from mrseg.contrasts import Contrast
from mrseg.registration.resample import sample
from mrseg.registration.transform import Affine, Deformation
from mrseg.volume import Volume

# The share of the template's brain that the mask must hold, and of the mask that it must fill.
LEAST_HELD, LEAST_FILLED = 0.8, 0.5
UNCERTAIN_EDGE_MM, SAMPLE_STEP = 3, 7
NEVER = 1e-7


class WarpedAtlas(NamedTuple):
    """A row for each of the n voxels of the brain's mask."""

    prior: np.ndarray
    """(n, K). It is emptied once the voxels are labelled."""
    zones: np.ndarray
    parcels: np.ndarray
    correlation: float
    to_template: Deformation
    network_sha256: str | None = None
    near_nuclei: np.ndarray | None = None
    """These two come with the structure network's say."""


def why_no_atlas(brain: Brain, template: Template, to_scan: Affine) -> str:
    """What keeps the placed atlas from being used on this brain, or "" if nothing does."""
    inside = template.volume(template.distance < -UNCERTAIN_EDGE_MM)
    points_mm = to_scan.apply(
        apply_affine(template.affine, np.argwhere(inside.data)[::SAMPLE_STEP])
    )
    held = sample(brain.intensity.with_data(brain.mask.astype(np.uint8)), points_mm)
    held_ml = held.sum() * SAMPLE_STEP * to_scan.move(inside).voxel_ml
    if held.mean() < LEAST_HELD:
        return f"it holds only about {held.mean():.0%} of a brain"
    if held_ml < LEAST_FILLED * brain.mask.sum() * brain.intensity.voxel_ml:
        return "its mask holds much more than a brain"
    return ""


def atlas_at_voxels(
    brain: Brain,
    template: Template,
    atlas: Atlas,
    contrast: Contrast,
    deforms: bool,
    detail: Volume | None = None,
) -> WarpedAtlas:
    """`brain` has a placement. Unless it `deforms`, the atlas goes by that alone.

    `detail` is as for `deform_template`.
    """
    origin, to_scan = brain.intensity.affine[:3, 3], affine_at_origin(brain)
    image = at_origin(with_abnormal_filled(brain))
    levels = LEVELS if deforms else ()
    warp = deform_template(image, to_scan, template, contrast, levels, detail)
    del image  # its memory is needed for the prior
    prior, zones, parcels = _look_up(atlas, warp.to_template, brain)
    in_scan = Affine(warp.to_template.source_affine).shifted(origin).matrix
    to_template = replace(warp.to_template, source_affine=in_scan)
    return WarpedAtlas(prior, zones, parcels, warp.correlation, to_template)


def _look_up(atlas: Atlas, to_template: Deformation, brain: Brain) -> tuple[np.ndarray, ...]:
    """Each voxel's prior, zone and parcel, a chunk at a time."""
    from_origin = Affine(from_matvec(brain.intensity.affine[:3, :3]))
    prior = np.empty((np.count_nonzero(brain.mask), atlas.priors.shape[-1]), np.float32)

    def of_chunk(rows: slice, voxels: np.ndarray) -> tuple[np.ndarray, ...]:
        points_mm = to_template.apply(from_origin.apply(voxels))
        prior[rows] = atlas.priors_at(points_mm)
        return atlas.names_at(points_mm)

    chunks = brain.in_chunks(of_chunk)
    return prior, *map(np.concatenate, zip(*chunks, strict=True))


def without_lesions(prior: np.ndarray) -> np.ndarray:
    """A `prior` `(n, K)` in which white matter has the lesions' share too."""
    prior = ATLAS_CLASSES.as_healthy(prior)
    prior[:, LESIONS] = NEVER
    return prior

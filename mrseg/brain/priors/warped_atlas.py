"""Register the atlas to a brain, and read its prior and its regions at each voxel."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from nibabel.affines import apply_affine, from_matvec

from mrseg.brain.extraction.brain import Brain
from mrseg.brain.priors.atlas.maps import Atlas
from mrseg.brain.priors.registration_input import affine_at_origin, at_origin
from mrseg.brain.priors.spatial_prior import SpatialPrior
from mrseg.brain.space.template import Template
from mrseg.brain.space.warp import LEVELS, deform_template
from mrseg.contrasts import Contrast
from mrseg.registration.resample import sample
from mrseg.registration.transform import Affine, Deformation
from mrseg.volume import Volume


class WarpedAtlas(NamedTuple):
    zones: np.ndarray
    parcels: np.ndarray
    """(n,): those of `Atlas`, at each voxel of the brain's mask."""
    correlation: float
    """Between the brain and the registered template."""
    to_template: Deformation
    """From the scan's millimetres to the template's."""


def reason_for_no_atlas(
    brain: Brain,
    template: Template,
    to_scan: Affine,
    min_template_coverage: float = 0.8,
    min_mask_coverage: float = 0.5,
) -> str:
    """What keeps the atlas from being used on this brain, or "" if nothing does.

    Parameters
    ----------
    brain : Brain
        The scan within its mask.
    template : Template
        The atlas lies in its space.
    to_scan : Affine
        From the template's millimetres to the scan's.
    min_template_coverage : float
        The fraction of the template's brain that the mask must cover.
    min_mask_coverage : float
        The fraction of the mask that the template's brain must cover.
    """
    uncertain_edge_mm, every_nth = 3, 7
    inside = template.volume(template.distance < -uncertain_edge_mm)
    voxels = np.unravel_index(np.flatnonzero(inside.data)[::every_nth], inside.data.shape)
    points_mm = to_scan.apply(apply_affine(template.affine, np.transpose(voxels)))
    is_covered = sample(brain.intensity.with_data(brain.mask.astype(np.uint8)), points_mm)
    covered_ml = is_covered.sum() * every_nth * to_scan.move(inside).voxel_ml
    if is_covered.mean() < min_template_coverage:
        return f"the scan covers only about {is_covered.mean():.0%} of a brain"
    if covered_ml < min_mask_coverage * brain.mask.sum() * brain.intensity.voxel_ml:
        return "the mask covers much more than a brain"
    return ""


def warp_atlas(
    brain: Brain,
    template: Template,
    atlas: Atlas,
    contrast: Contrast,
    deforms: bool,
    correction: Volume | None = None,
) -> tuple[WarpedAtlas, SpatialPrior]:
    """The atlas's regions and its prior at the n voxels of a brain.

    Parameters
    ----------
    brain : Brain
        With its affine registration, and with any abnormal voxels filled in.
    template, atlas : Template, Atlas
        The image that is registered, and the maps that are carried along.
    contrast : Contrast
        That of the brain's image.
    deforms : bool
        Whether the registration is non-linear.
    correction : Volume, optional
        As for `deform_template`.
    """
    image = at_origin(brain)
    levels = LEVELS if deforms else ()
    warp = deform_template(image, affine_at_origin(brain), template, contrast, levels, correction)
    del image  # its memory is needed for the prior
    prior, zones, parcels = _look_up(atlas, warp.to_template, brain)
    in_scan = Affine(warp.to_template.source_affine).shifted(brain.intensity.affine[:3, 3])
    to_template = replace(warp.to_template, source_affine=in_scan.matrix)
    return WarpedAtlas(zones, parcels, warp.correlation, to_template), SpatialPrior(prior)


def _look_up(atlas: Atlas, to_template: Deformation, brain: Brain) -> tuple[np.ndarray, ...]:
    """Each voxel's prior, zone and parcel, a chunk at a time."""
    from_origin = Affine(from_matvec(brain.intensity.affine[:3, :3]))
    prior = np.empty((np.count_nonzero(brain.mask), atlas.priors.shape[-1]), np.float32)

    def of_chunk(rows: slice, voxels: np.ndarray) -> tuple[np.ndarray, ...]:
        points_mm = to_template.apply(from_origin.apply(voxels))
        prior[rows] = atlas.priors_at(points_mm)
        return atlas.zones_and_parcels_at(points_mm)

    chunks = brain.in_chunks(of_chunk)
    return prior, *map(np.concatenate, zip(*chunks, strict=True))

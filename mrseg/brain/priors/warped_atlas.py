"""The atlas at each voxel of a brain, and the structures that come of it."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from nibabel.affines import apply_affine

from mrseg._runtime.threads import in_threads
from mrseg.brain.extraction.masking import Brain
from mrseg.brain.labelling import structures
from mrseg.brain.lesions import detection as lesions
from mrseg.brain.priors.atlas.maps import ZONES, Atlas, Space, load_atlas
from mrseg.brain.priors.atlas.parcels import PARCEL_LABELS, PARCELS
from mrseg.brain.scheme import Contrast
from mrseg.brain.settings import BrainMethod
from mrseg.brain.space.placement import coarse_head, place_template
from mrseg.brain.space.template import load_template
from mrseg.brain.space.warp import LEVELS, deform_template
from mrseg.labels import LabelMap
from mrseg.registration.resample import sample
from mrseg.registration.transform import Affine, Deformation
from mrseg.structures import STRUCTURE_LABELS

# The share of the template's brain that the mask must hold, and of the mask that it must fill.
LEAST_HELD, LEAST_FILLED = 0.8, 0.5
UNCERTAIN_EDGE_MM, SAMPLE_STEP = 3, 7
MARGIN_MM = 24
AFFINE_DECIMALS = 6
CHUNK_VOXELS = 2**15  # their coordinates stay in the processor's cache
SEPTUM_MM = 4  # from the midline


class AtlasAtVoxels(NamedTuple):
    """A row for each of the n voxels of the brain's mask."""

    prior: np.ndarray
    """(n, K)"""
    zones: np.ndarray
    parcels: np.ndarray
    in_septum: np.ndarray
    correlation: float
    to_template: Deformation


def with_placement(brain: Brain, contrast: Contrast) -> Brain:
    """Place the template in a brain that needed no extraction, or raise a `PlacementError`."""
    origin = brain.intensity.affine[:3, 3]
    head = coarse_head(_moved(lesions.filled(brain), -origin).surroundings(MARGIN_MM))
    placement = place_template(head, load_template(), contrast)
    return replace(brain, placement=placement._replace(to_scan=placement.to_scan.shifted(origin)))


def why_no_atlas(brain: Brain) -> str:
    """What keeps the placed atlas from being used on this brain, or "" if nothing does."""
    assert brain.placement is not None
    template, to_scan = load_template(), brain.placement.to_scan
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


def atlas_at_voxels(brain: Brain, method: BrainMethod) -> AtlasAtVoxels:
    assert brain.placement is not None
    atlas, origin = load_atlas(), brain.intensity.affine[:3, 3]
    to_scan = Affine(brain.placement.to_scan.shifted(-origin).matrix.round(AFFINE_DECIMALS))
    brain = _moved(lesions.filled(brain), -origin)
    levels = LEVELS if method.prior.atlas == "deformed" else ()
    warp = deform_template(
        brain.surroundings(MARGIN_MM), to_scan, load_template(), method.mixture.contrast, levels
    )
    prior, zones, parcels, midline_mm = _look_up(atlas, warp.to_template, brain)
    if brain.lesions is not None:  # the user's are all there are
        prior = lesions.without_lesions(prior)
    among_ventricles = np.array([space != Space.OUTER for _, space, _ in np.ndindex(ZONES)])
    in_septum = among_ventricles[zones] & (midline_mm < SEPTUM_MM)
    in_scan = Affine(warp.to_template.source_affine).shifted(origin).matrix
    to_template = replace(warp.to_template, source_affine=in_scan)
    return AtlasAtVoxels(prior, zones, parcels, in_septum, warp.correlation, to_template)


def _look_up(atlas: Atlas, to_template: Deformation, brain: Brain) -> tuple[np.ndarray, ...]:
    """Each voxel's prior, zone, parcel and distance from the midline, a chunk at a time."""
    sites = np.flatnonzero(brain.mask)
    prior = np.empty((len(sites), atlas.priors.shape[-1]), np.float32)

    def of_chunk(start: int) -> tuple[np.ndarray, ...]:
        chunk = slice(start, start + CHUNK_VOXELS)
        voxels = np.array(np.unravel_index(sites[chunk], brain.mask.shape)).T
        points_mm = to_template.apply(apply_affine(brain.intensity.affine, voxels))
        prior[chunk] = atlas.priors_at(points_mm)
        return *atlas.names_at(points_mm), np.abs(points_mm[:, 0])

    chunks = in_threads(of_chunk, range(0, len(sites), CHUNK_VOXELS))
    return prior, *map(np.concatenate, zip(*chunks, strict=True))


def _moved(brain: Brain, shift_mm: np.ndarray) -> Brain:
    """Registration magnifies rounding errors. Done at the origin, it ignores any padding."""
    return replace(brain, intensity=Affine(np.eye(4)).shifted(shift_mm).move(brain.intensity))


def find_structures(
    brain: Brain, atlas: AtlasAtVoxels, classes: np.ndarray, fractions: np.ndarray
) -> tuple[dict[str, LabelMap], dict[str, float]]:
    """The label maps, and the volume of each structure and lobe in ml."""
    voxel_ml, zones = brain.intensity.voxel_ml, atlas.zones
    parcel_sizes = structures.parcel_sizes(fractions, zones, atlas.parcels)
    sizes = structures.structure_sizes(fractions, zones) | structures.lobe_sizes(parcel_sizes)
    volumes_ml = {name: size * voxel_ml for name, size in sizes.items()}
    aseg = LabelMap(
        brain.on_scan(structures.structure_labels(classes, zones)),
        STRUCTURE_LABELS,
        {"volume_ml": [volumes_ml[label.name] for label in STRUCTURE_LABELS]},
    )
    parcels = LabelMap(
        brain.on_scan(structures.parcel_labels(classes, zones, atlas.parcels)),
        PARCEL_LABELS,
        {"lobe": [parcel.lobe for parcel in PARCELS], "volume_ml": list(parcel_sizes * voxel_ml)},
    )
    return {"aseg": aseg, "parcels": parcels}, volumes_ml

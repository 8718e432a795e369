"""The atlas at each voxel of a brain, and the structures that come of it."""

from typing import NamedTuple

import numpy as np
from nibabel.affines import apply_affine

from mrseg.brain import naming
from mrseg.brain.atlas.maps import load_atlas
from mrseg.brain.atlas.parcels import PARCEL_LABELS, PARCELS
from mrseg.brain.finding import Brain
from mrseg.brain.settings import BrainMethod
from mrseg.brain.template import load_template
from mrseg.brain.warp import LEVELS, deform_template
from mrseg.labels import LabelMap
from mrseg.registration.resample import sample
from mrseg.structures import STRUCTURE_LABELS
from mrseg.volume import Volume

# The share of the template's brain that the mask must hold, and of the mask that it must fill.
LEAST_HELD, LEAST_FILLED = 0.75, 0.6


class AtlasAtVoxels(NamedTuple):
    """A row for each of the n voxels of the brain's mask."""

    prior: np.ndarray
    """(n, K)"""
    zones: np.ndarray
    parcels: np.ndarray
    correlation: float


def why_no_atlas(brain: Brain) -> str:
    """What keeps the atlas from being used on this brain, or "" if nothing does."""
    if brain.placement is None:
        return "the template could not be placed in it"
    template, to_scan = load_template(), brain.placement.to_scan
    points_mm = apply_affine(template.affine, 2 * np.argwhere(template.distance[::2, ::2, ::2] < 0))
    held = sample(brain.intensity.with_data(brain.mask.astype(np.uint8)), to_scan.apply(points_mm))
    held_ml = held.sum() * 8 * to_scan.move(template.volume(template.t1)).voxel_ml
    if held.mean() < LEAST_HELD:
        return f"it holds only about {held.mean():.0%} of a brain"
    if held_ml < LEAST_FILLED * brain.mask.sum() * brain.intensity.voxel_ml:
        return "its mask holds much more than a brain"
    return ""


def atlas_at_voxels(scan: Volume, brain: Brain, method: BrainMethod) -> AtlasAtVoxels:
    assert brain.placement is not None
    atlas, to_scan = load_atlas(), brain.placement.to_scan
    levels = LEVELS if method.prior.atlas == "deformed" else ()
    warp = deform_template(
        scan, brain.intensity, brain.mask, to_scan, load_template(), method.mixture.contrast, levels
    )
    points_mm = warp.to_template.apply(
        apply_affine(brain.intensity.affine, np.argwhere(brain.mask))
    )
    return AtlasAtVoxels(atlas.priors_at(points_mm), *atlas.names_at(points_mm), warp.correlation)


def find_structures(
    brain: Brain, atlas: AtlasAtVoxels, classes: np.ndarray, fractions: np.ndarray
) -> tuple[dict[str, LabelMap], dict[str, float]]:
    """The label maps, and the volume of each structure and lobe in ml."""
    voxel_ml, zones = brain.intensity.voxel_ml, atlas.zones
    parcel_sizes = naming.parcel_sizes(fractions, zones, atlas.parcels)
    sizes = naming.structure_sizes(fractions, zones) | naming.lobe_sizes(parcel_sizes)
    volumes_ml = {name: size * voxel_ml for name, size in sizes.items()}
    structures = LabelMap(
        brain.on_scan(naming.structure_labels(classes, zones)),
        STRUCTURE_LABELS,
        {"volume_ml": [volumes_ml[label.name] for label in STRUCTURE_LABELS]},
    )
    parcels = LabelMap(
        brain.on_scan(naming.parcel_labels(classes, zones, atlas.parcels)),
        PARCEL_LABELS,
        {"lobe": [parcel.lobe for parcel in PARCELS], "volume_ml": list(parcel_sizes * voxel_ml)},
    )
    return {"aseg": structures, "parcels": parcels}, volumes_ml

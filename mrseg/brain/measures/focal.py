"""Describe each mass and cavity: its volume, its side, its lobe and the structures it touches."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from nibabel.affines import apply_affine

from mrseg.brain.classes import FOCAL_CLASSES
from mrseg.brain.measures.fitted import FittedBrain
from mrseg.brain.priors.atlas.maps import ZONE_SHAPE, BrainPart
from mrseg.brain.priors.atlas.parcels import PARCELS
from mrseg.brain.priors.library import Priors
from mrseg.errors import joined
from mrseg.structures import DEEP, STRUCTURE_LABELS

NAMED_STRUCTURES = (*DEEP, "Lateral-Ventricle", "3rd-Ventricle", "4th-Ventricle", "Brain-Stem")


class FocalRegion(NamedTuple):
    """One connected mass or cavity, as the sidecar records it."""

    kind: str
    """Either "mass" or "cavity"."""
    volume_ml: float
    side: str
    """One of "left", "right" and "both"."""
    lobes: list[str]
    """The lobes, the cerebellum or the brain stem, with the one that holds most of it first."""
    structures: list[str]
    """The deep structures and ventricles that it touches or replaces, by FreeSurfer's names."""


def focal_regions(fitted: FittedBrain, priors: Priors, min_ml: float = 0.5) -> list[FocalRegion]:
    """The masses and cavities, the largest first. Without the atlas they have no lobes.

    Parameters
    ----------
    fitted : FittedBrain
        The labelled brain.
    priors : Priors
        The atlas.
    min_ml : float
        Smaller pieces are not listed, unless one is the largest of its kind.
    """
    brain, regions = fitted.brain, []
    for name in FOCAL_CLASSES:
        if not (voxels := fitted.abnormal.of(name)).any():
            continue
        from scipy import ndimage

        pieces = ndimage.label(brain.on_grid(voxels), np.ones((3, 3, 3)))[0][brain.mask]
        sizes_ml = np.bincount(pieces)[1:] * brain.intensity.voxel_ml
        for index in np.flatnonzero(sizes_ml >= min(min_ml, sizes_ml.max())):
            piece = pieces == index + 1
            location = _side(fitted, piece), _lobes(fitted, piece), _touched(fitted, piece, priors)
            regions.append(FocalRegion(name.lower(), float(sizes_ml[index]), *location))
    return sorted(regions, key=lambda region: -region.volume_ml)


def focal_warning(regions: Sequence[FocalRegion], is_given: bool, most_named: int = 3) -> str:
    """One warning for all of a brain's masses and cavities.

    Parameters
    ----------
    regions : sequence of FocalRegion
        At least one, the largest first.
    is_given : bool
        Whether they come from the user's mask.
    most_named : int
        So many are described, and the rest are counted.
    """
    clauses = [_clause(region) for region in regions[:most_named]]
    if (rest := len(regions) - most_named) > 0:
        clauses.append(f"{rest} smaller ones" if rest > 1 else "a smaller one")
    counted = {
        "mass": "A mass is left out of all tissue volumes.",
        "cavity": "A cavity counts as CSF.",
    }
    opening = "your focal mask marks" if is_given else "the scan seems to have"
    sentences = [
        f"{opening} {'; and '.join(clauses)}.",
        *(text for kind, text in counted.items() if any(r.kind == kind for r in regions)),
        "Volumes of nearby structures may be wrong, so look at the picture. This is not a "
        "diagnosis.",
    ]
    return " ".join(sentences)


def _clause(region: FocalRegion) -> str:
    side = "" if region.side == "both" else f"{region.side} "
    lobes = [
        name if name in ("cerebellum", "brain stem") else f"{name} lobe" for name in region.lobes
    ]
    where = f"in the {side}{joined(lobes)}" if lobes else f"in the {side}brain"
    clause = (
        f"a {region.kind} of {region.volume_ml:.{0 if region.volume_ml >= 10 else 1}f} ml {where}"
    )
    clause += "" if side else ", on both sides"
    names = [name.removesuffix("-area").replace("-", " ").lower() for name in region.structures]
    return f"{clause}, which touches the {joined(names)}" if names else clause


def _side(fitted: FittedBrain, piece: np.ndarray, min_fraction: float = 0.25) -> str:
    """It lies on both sides if each has at least `min_fraction` of it."""
    if fitted.atlas:
        is_right = np.unravel_index(fitted.atlas.zones[piece], ZONE_SHAPE)[2]
    else:
        x_mm = apply_affine(fitted.brain.intensity.affine, np.argwhere(fitted.brain.mask))[:, 0]
        is_right = x_mm[piece] > np.median(x_mm)
    if min_fraction <= is_right.mean() <= 1 - min_fraction:
        return "both"
    return "right" if is_right.mean() > 0.5 else "left"


def _lobes(fitted: FittedBrain, piece: np.ndarray, min_fraction: float = 0.2) -> list[str]:
    """Each voxel belongs to the lobe of the nearest cortex. One with too few is not named."""
    if not fitted.atlas:
        return []
    names = np.array([parcel.lobe for parcel in PARCELS], object)[fitted.atlas.parcels[piece]]
    parts = np.unravel_index(fitted.atlas.zones[piece], ZONE_SHAPE)[0]
    names[parts == BrainPart.CEREBELLUM] = "cerebellum"
    names[parts == BrainPart.BRAIN_STEM] = "brain stem"
    lobes, counts = np.unique(names.astype(str), return_counts=True)
    order = np.argsort(-counts)
    return [
        str(lobes[k]) for k in order if counts[k] >= min(min_fraction * len(names), max(counts))
    ]


def _touched(
    fitted: FittedBrain,
    piece: np.ndarray,
    priors: Priors,
    reach_mm: float = 1,
    min_ml: float = 0.05,
) -> list[str]:
    """The structures that have `min_ml` beside the piece, or that the atlas expects within it."""
    if not fitted.structures:
        return []
    from scipy import ndimage

    brain = fitted.brain
    beside = ndimage.maximum_filter(brain.on_grid(piece), brain.window(reach_mm))[brain.mask]
    replaced = fitted.expected_structures(piece, priors.atlas)
    counts = np.bincount(np.append(fitted.structures.labels[beside], replaced), minlength=256)
    return [
        label.name
        for label in STRUCTURE_LABELS
        if label.name.endswith(NAMED_STRUCTURES)
        and counts[label.value] * brain.intensity.voxel_ml >= min_ml
    ]

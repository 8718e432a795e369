"""One set of structures for all visits, and its size in each.

Every visit's own segmentation is carried to every visit, and the results are averaged. So a
person's mean volume is that of the separate segmentations, and their change is that of the warps.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from nibabel.affines import apply_affine

from mrseg._runtime.threads import in_threads
from mrseg.brain.change.frame import Frame
from mrseg.brain.change.labels import shared_tissues
from mrseg.brain.change.nuclei import nuclei_ml
from mrseg.brain.change.warps import Warps
from mrseg.brain.classes import NUCLEI, OUTER_CSF
from mrseg.brain.extraction.brain import Brain
from mrseg.brain.labelling.structures import Sizes, sizes_of
from mrseg.brain.labelling.tissues import Tissues
from mrseg.brain.measures.fitted import FittedBrain
from mrseg.brain.priors.atlas.maps import ZONES, BrainPart, CsfSpace
from mrseg.interpolation import interpolate, nearest
from mrseg.registration.resample import blurred, coarsened, within_grid
from mrseg.registration.transform import jacobians
from mrseg.structures import CSF
from mrseg.volume import Volume

OUTER_ZONES = np.ravel_multi_index((BrainPart.CEREBRUM, CsfSpace.OUTER, (0, 1)), ZONES)
SHOWN_SIGMA_MM = 4


class Shared(NamedTuple):
    """One visit's part. Arrays have a row for each voxel of its mask."""

    tissues: Tissues
    sizes: Sizes
    relative_size: np.ndarray
    """The logarithm of the local volume over the person's mean, smoothed for a picture."""
    replaced_ml: float
    """Of brain, where the visits differ too much for any warp, and each keeps its own labels."""


def share_structures(
    scans: Sequence[Volume], visits: Sequence[FittedBrain], frame: Frame, warps: Warps
) -> list[Shared]:
    indices = range(len(visits))
    places = in_threads(lambda index: _places(visits[index], warps, index), indices)
    local_sizes = np.stack([jacobians(warp.displacements) for warp in warps.to_visits], axis=-1)
    in_view = [
        within_grid(scan, to.move(frame.grid))
        for scan, to in zip(scans, frame.to_visits, strict=True)
    ]
    viewers = np.maximum(np.sum(in_view, axis=0, dtype=np.uint8), 1)
    apart = [nearest(warps.replaced, at) for at in places]

    carried, growths = [], []
    for index, (visit, at) in enumerate(zip(visits, places, strict=True)):
        weights = interpolate(local_sizes, at)
        growths.append(weights[:, index] * np.linalg.det(frame.to_visits[index].matrix))
        weights /= (growths[-1] * nearest(viewers, at))[:, None]
        weights[apart[index]] = np.eye(len(visits))[index]
        carried.append(in_threads(partial(_carried, visit), weights.T))

    del local_sizes, weights, in_view
    tissues = shared_tissues(visits, warps, places, apart)
    del places
    drifts = np.array([np.linalg.det(to_visit.matrix) for to_visit in frame.to_visits])
    nuclei = nuclei_ml(visits, tissues, growths, apart, drifts)

    def share_of(index: int) -> Shared:
        visit = visits[index]
        replaced = apart[index] & (visit.tissues.labels != CSF)
        return Shared(
            tissues[index],
            _sizes(visits, [each[index] for each in carried], nuclei[index], drifts, index),
            _shown(visit.brain, tissues[index], growths[index] / drifts[index]),
            float(replaced.sum() * visit.brain.intensity.voxel_ml),
        )

    return [share_of(index) for index in indices]


def _shown(brain: Brain, tissues: Tissues, growth: np.ndarray) -> np.ndarray:
    """Brain and CSF are each smoothed among themselves, as the one gains what the other loses."""
    is_fluid = tissues.labels == CSF
    layers = (growth * ~is_fluid, ~is_fluid, growth * is_fluid, is_fluid)
    coarse = [coarsened(brain.intensity.with_data(brain.on_grid(each)), 2) for each in layers]
    smooth = np.stack([blurred(each, SHOWN_SIGMA_MM).data for each in coarse], axis=-1)
    to_coarse = np.linalg.inv(coarse[0].affine) @ brain.intensity.affine
    sums = interpolate(smooth, apply_affine(to_coarse, np.argwhere(brain.mask))) + np.float32(1e-6)
    return np.log(np.where(is_fluid, sums[:, 2] / sums[:, 3], sums[:, 0] / sums[:, 1]))


def _places(visit: FittedBrain, warps: Warps, index: int) -> np.ndarray:
    """Where each voxel of the visit's mask lies among the frame's voxels."""
    points_mm = apply_affine(visit.brain.intensity.affine, np.argwhere(visit.brain.mask))
    return warps.to_visits[index].sources_of(points_mm).astype(np.float32)


def _carried(visit: FittedBrain, weights: np.ndarray) -> Sizes:
    """The sizes of a visit's segmentation, if each voxel counts so many times."""
    assert visit.atlas
    fractions = visit.tissues.class_fractions * weights[:, None]
    return sizes_of(
        fractions, visit.atlas.zones, visit.atlas.parcels, visit.brain.intensity.voxel_ml
    )


def _sizes(
    visits: Sequence[FittedBrain],
    carried: Sequence[Sizes],
    nuclei: np.ndarray,
    drifts: np.ndarray,
    index: int,
) -> Sizes:
    """The sum of what was `carried` to one visit, with its own lesions and the person's skull."""
    classes, parcels = (np.sum(parts, axis=0) for parts in zip(*carried, strict=True))
    visit = visits[index]
    assert visit.atlas
    table, voxel_ml = visit.tissues.table, visit.brain.intensity.voxel_ml
    abnormal = np.zeros_like(classes)
    for k in table.abnormal_classes:
        voxels = np.bincount(visit.atlas.zones, visit.tissues.class_fractions[:, k], len(classes))
        abnormal[:, k] = voxels * voxel_ml
    classes = table.as_healthy(classes - abnormal) + abnormal
    classes[:, NUCLEI] = 0
    for zone, of_side in zip(OUTER_ZONES, nuclei, strict=True):
        classes[zone, NUCLEI] = of_side

    if visit.brain.source == "extracted":  # CSF fills what the brain has left of the skull
        cavities_ml = [
            each.total_ml / drift
            for each, drift in zip(visits, drifts, strict=True)
            if each.brain.source == "extracted"
        ]
        # The outer CSF has no side, so either zone will do.
        classes[OUTER_ZONES[0], OUTER_CSF] += np.mean(cavities_ml) - classes.sum()
    return Sizes(classes, parcels)

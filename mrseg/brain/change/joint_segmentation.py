"""One segmentation for all of a person's visits, and its volumes in each.

Each visit's cross-sectional segmentation is warped to every visit, and the results are averaged. So
a person's mean volume comes from the cross-sectional segmentations, and their change from the
Jacobians of the warps.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from nibabel.affines import apply_affine

from mrseg._runtime.threads import in_threads
from mrseg.brain.change.labels import joint_tissues
from mrseg.brain.change.nuclei import nuclei_ml
from mrseg.brain.change.subject_space import SubjectSpace
from mrseg.brain.change.warps import Warps
from mrseg.brain.classes import NUCLEI, OUTER_CSF
from mrseg.brain.extraction.brain import Brain
from mrseg.brain.labelling.structures import Sizes, sizes_of
from mrseg.brain.labelling.tissues import Tissues
from mrseg.brain.measures.fitted import FittedBrain
from mrseg.brain.priors.atlas.maps import ZONE_SHAPE, BrainPart, CsfSpace
from mrseg.interpolation import interpolate, nearest
from mrseg.registration.resample import blurred, coarsened, within_grid
from mrseg.registration.transform import jacobians
from mrseg.structures import CSF
from mrseg.volume import Volume

OUTER_ZONES = np.ravel_multi_index((BrainPart.CEREBRUM, CsfSpace.OUTER, (0, 1)), ZONE_SHAPE)


class JointSegmentation(NamedTuple):
    """The joint segmentation in one visit. Arrays have a row for each voxel of its mask."""

    tissues: Tissues
    sizes: Sizes
    relative_size: np.ndarray
    """The logarithm of the local volume over the person's mean, smoothed for a picture."""
    replaced_ml: float
    """The volume of brain that no warp explains. There, each visit keeps its own labels."""


def segment_jointly(
    scans: Sequence[Volume], visits: Sequence[FittedBrain], space: SubjectSpace, warps: Warps
) -> list[JointSegmentation]:
    """The joint segmentation in each visit.

    Parameters
    ----------
    scans : sequence of Volume
        The visits' scans, for their fields of view.
    visits : sequence of FittedBrain
        The cross-sectional fits.
    space : SubjectSpace
        The within-subject template's grid, and its affine registration to each visit.
    warps : Warps
        From that grid to each visit.
    """
    indices = range(len(visits))
    positions = in_threads(lambda index: _template_positions(visits[index], warps, index), indices)
    warp_jacobians = np.stack([jacobians(warp.displacements) for warp in warps.to_visits], axis=-1)
    covered = [
        within_grid(scan, to.move(space.grid))
        for scan, to in zip(scans, space.to_visits, strict=True)
    ]
    coverage_counts = np.maximum(np.sum(covered, axis=0, dtype=np.uint8), 1)
    replaced = [nearest(warps.replaced, at) for at in positions]

    contributions, determinants = [], []
    for index, (visit, at) in enumerate(zip(visits, positions, strict=True)):
        # A voxel's weight for each visit is its relative volume there, divided by the number of
        # visits that cover it. A replaced voxel counts only for its own visit.
        weights = interpolate(warp_jacobians, at)
        determinants.append(weights[:, index] * np.linalg.det(space.to_visits[index].matrix))
        weights /= (determinants[-1] * nearest(coverage_counts, at))[:, None]
        weights[replaced[index]] = np.eye(len(visits))[index]
        contributions.append(in_threads(partial(_weighted_sizes, visit), weights.T))

    del warp_jacobians, weights, covered
    tissues = joint_tissues(visits, warps, positions, replaced)
    del positions
    drifts = np.array([np.linalg.det(to_visit.matrix) for to_visit in space.to_visits])
    nuclei = nuclei_ml(visits, tissues, determinants, replaced, drifts)

    def result_for(index: int) -> JointSegmentation:
        visit = visits[index]
        replaced_brain = replaced[index] & (visit.tissues.labels != CSF)
        return JointSegmentation(
            tissues[index],
            _sizes(visits, [each[index] for each in contributions], nuclei[index], drifts, index),
            _smoothed_log_jacobian(
                visit.brain, tissues[index], determinants[index] / drifts[index]
            ),
            float(replaced_brain.sum() * visit.brain.intensity.voxel_ml),
        )

    return [result_for(index) for index in indices]


def _smoothed_log_jacobian(
    brain: Brain, tissues: Tissues, determinant: np.ndarray, sigma_mm: float = 4
) -> np.ndarray:
    """The logarithm `(n,)` of the Jacobian determinant, smoothed by `sigma_mm` for display.

    Brain and CSF are smoothed separately, since one gains the volume that the other loses.
    """
    is_csf = tissues.labels == CSF
    layers = (determinant * ~is_csf, ~is_csf, determinant * is_csf, is_csf)
    coarse = [coarsened(brain.intensity.with_data(brain.on_grid(each)), 2) for each in layers]
    smooth = np.stack([blurred(each, sigma_mm).data for each in coarse], axis=-1)
    to_coarse = np.linalg.inv(coarse[0].affine) @ brain.intensity.affine
    sums = interpolate(smooth, apply_affine(to_coarse, np.argwhere(brain.mask))) + np.float32(1e-6)
    return np.log(np.where(is_csf, sums[:, 2] / sums[:, 3], sums[:, 0] / sums[:, 1]))


def _template_positions(visit: FittedBrain, warps: Warps, index: int) -> np.ndarray:
    """Where the visit's voxels lie `(n, 3)`, in voxels of the within-subject template."""
    points_mm = apply_affine(visit.brain.intensity.affine, np.argwhere(visit.brain.mask))
    return warps.to_visits[index].sources_of(points_mm).astype(np.float32)


def _weighted_sizes(visit: FittedBrain, weights: np.ndarray) -> Sizes:
    """The volumes of a visit's segmentation, with each voxel multiplied by its weight."""
    assert visit.atlas
    fractions = visit.tissues.class_fractions * weights[:, None]
    return sizes_of(
        fractions, visit.atlas.zones, visit.atlas.parcels, visit.brain.intensity.voxel_ml
    )


def _sizes(
    visits: Sequence[FittedBrain],
    contributions: Sequence[Sizes],
    nuclei: np.ndarray,
    drifts: np.ndarray,
    index: int,
) -> Sizes:
    """One visit's volumes: the sum of the `contributions` of all visits' segmentations.

    The visit keeps its own abnormal classes. If the scans show the skull, the total is the
    person's mean intracranial volume.
    """
    classes, parcels = (np.sum(parts, axis=0) for parts in zip(*contributions, strict=True))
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

    if visit.brain.source == "extracted":  # CSF fills the rest of the intracranial volume
        intracranial_ml = [
            each.total_ml / drift
            for each, drift in zip(visits, drifts, strict=True)
            if each.brain.source == "extracted"
        ]
        # The outer CSF has no side, so either zone will do.
        classes[OUTER_ZONES[0], OUTER_CSF] += np.mean(intracranial_ml) - classes.sum()
    return Sizes(classes, parcels)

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
from mrseg.brain.change.coverage import Coverage
from mrseg.brain.change.labels import joint_tissues
from mrseg.brain.change.nuclei import nuclei_ml
from mrseg.brain.change.warps import VoxelFactors, Warps
from mrseg.brain.classes import NUCLEI, OUTER_CSF
from mrseg.brain.extraction.brain import Brain
from mrseg.brain.labelling.structures import Sizes, sizes_of
from mrseg.brain.labelling.tissues import Tissues
from mrseg.brain.measures.fitted import FittedBrain
from mrseg.brain.priors.atlas.maps import ZONE_SHAPE, BrainPart, CsfSpace
from mrseg.interpolation import interpolate, nearest
from mrseg.registration.resample import blurred, coarsened
from mrseg.registration.transform import jacobians
from mrseg.structures import CSF

OUTER_ZONES = np.ravel_multi_index((BrainPart.CEREBRUM, CsfSpace.OUTER, (0, 1)), ZONE_SHAPE)


class JointSegmentation(NamedTuple):
    """The joint segmentation in one visit. Arrays have a row for each voxel of its mask."""

    tissues: Tissues
    sizes: Sizes
    relative_size: np.ndarray
    """The logarithm of the local volume over the person's mean, smoothed for a picture."""
    scanner: np.ndarray
    """The factor by which the scanner has enlarged each voxel, relative to the person's mean."""
    replaced_ml: float
    """The volume of brain that no warp explains, apart from masses and cavities."""


def segment_jointly(
    visits: Sequence[FittedBrain], warps: Warps, coverage: Coverage
) -> list[JointSegmentation]:
    """The joint segmentation in each visit.

    Parameters
    ----------
    visits : sequence of FittedBrain
        The cross-sectional fits.
    warps : Warps
        From the within-subject template to each visit.
    coverage : Coverage
        Which visits show each part of that template.
    """
    indices = range(len(visits))
    positions = in_threads(lambda index: _template_positions(visits[index], warps, index), indices)
    warp_jacobians = np.stack([jacobians(warp.displacements) for warp in warps.to_visits], axis=-1)
    warp_jacobians /= warps.scanner

    contributions, factors = [], []
    for index, (visit, at) in enumerate(zip(visits, positions, strict=True)):
        weights = interpolate(warp_jacobians, at)
        own = VoxelFactors(
            anatomy=weights[:, index].copy(),
            scanner=interpolate(warps.scanner[..., index, None], at)[:, 0],
            weight=coverage.weights(at, index, indices),
            replaced=nearest(warps.replaced, at),
        )
        # A voxel counts for each visit with its relative volume there. A replaced voxel counts only
        # for its own visit.
        weights *= (own.weight / (own.anatomy * own.scanner))[:, None]
        weights[own.replaced] = np.eye(len(visits))[index]
        contributions.append(in_threads(partial(_weighted_sizes, visit), weights.T))
        factors.append(own)

    del warp_jacobians, weights
    tissues = joint_tissues(visits, warps, positions, factors)
    nuclei = nuclei_ml(visits, tissues, factors)
    intracranial_ml = _intracranial_ml(visits, coverage, positions, factors)

    def result_for(index: int) -> JointSegmentation:
        visit, own = visits[index], factors[index]
        unexplained = own.replaced & ~nearest(warps.focal, positions[index])
        return JointSegmentation(
            tissues[index],
            _sizes(visit, [each[index] for each in contributions], nuclei[index], intracranial_ml),
            _smoothed_log_jacobian(visit.brain, tissues[index], own.anatomy),
            own.scanner,
            float(
                (unexplained & (visit.tissues.labels != CSF)).sum() * visit.brain.intensity.voxel_ml
            ),
        )

    return [result_for(index) for index in indices]


def _intracranial_ml(
    visits: Sequence[FittedBrain],
    coverage: Coverage,
    positions: Sequence[np.ndarray],
    factors: Sequence[VoxelFactors],
) -> float:
    """The mean volume of the whole heads' masks, each part from the visits that show it.

    A head that is cut has a less reliable mask all over, so it counts only if all are cut.
    """
    heads = [index for index, visit in enumerate(visits) if visit.brain.source == "extracted"]
    heads = [index for index in heads if not coverage.is_cut(index)] or heads
    return sum(
        float(np.sum(coverage.weights(positions[i], i, heads) / factors[i].scanner, dtype=float))
        * visits[i].brain.intensity.voxel_ml
        for i in heads
    )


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
    visit: FittedBrain, contributions: Sequence[Sizes], nuclei: np.ndarray, intracranial_ml: float
) -> Sizes:
    """One visit's volumes: the sum of the `contributions` of all visits' segmentations.

    The visit keeps its own abnormal classes. If the scans show the skull, the total is the
    person's mean intracranial volume.
    """
    classes, parcels = (np.sum(parts, axis=0) for parts in zip(*contributions, strict=True))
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
        # The outer CSF has no side, so either zone will do.
        classes[OUTER_ZONES[0], OUTER_CSF] += intracranial_ml - classes.sum()
    return Sizes(classes, parcels)

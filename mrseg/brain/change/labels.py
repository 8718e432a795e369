"""Average the visits' segmentations in the within-subject template, and resample to each visit."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from mrseg._runtime.threads import in_threads
from mrseg.brain.change.warps import VoxelFactors, Warps
from mrseg.brain.labelling.tissues import Tissues
from mrseg.brain.measures.fitted import FittedBrain
from mrseg.interpolation import interpolate


def joint_tissues(
    visits: Sequence[FittedBrain],
    warps: Warps,
    positions: Sequence[np.ndarray],
    factors: Sequence[VoxelFactors],
    classes_at_once: int = 5,
) -> list[Tissues]:
    """The visits' mean partial-volume fractions and their labels, at each visit's voxels.

    Parameters
    ----------
    visits : sequence of FittedBrain
        The cross-sectional fits, each with n voxels of its own.
    warps : Warps
        From the within-subject template to each visit.
    positions : sequence of arrays (n, 3)
        Where each visit's voxels lie, in voxels of the within-subject template.
    factors : sequence of VoxelFactors
        The weight of each visit's voxels in the mean. In those that are replaced or abnormal, a
        visit keeps its own labels and fractions.
    classes_at_once : int
        How many classes are resampled together. All thirteen would take 400 MB at 1 mm.
    """
    fractions = [np.empty_like(visit.tissues.class_fractions) for visit in visits]
    for first in range(0, len(visits[0].tissues.table), classes_at_once):
        classes = slice(first, first + classes_at_once)
        total = _sum_in_template(visits, warps, factors, classes)
        for of_visit, at in zip(fractions, positions, strict=True):
            of_visit[:, classes] = interpolate(total, at)
        del total
    replaced = [each.replaced for each in factors]
    return [_relabelled(*each) for each in zip(visits, fractions, replaced, strict=True)]


def _sum_in_template(
    visits: Sequence[FittedBrain], warps: Warps, factors: Sequence[VoxelFactors], classes: slice
) -> np.ndarray:
    count = visits[0].tissues.class_fractions[:, classes].shape[1]
    total = np.zeros((*warps.replaced.shape, count), np.float32)
    for visit, warp, of_voxels in zip(visits, warps.to_visits, factors, strict=True):
        own = np.zeros((*visit.brain.mask.shape, count), np.float32)
        own[visit.brain.mask] = (
            visit.tissues.class_fractions[:, classes] * of_voxels.weight[:, None]
        )
        to_voxels = np.linalg.inv(visit.brain.intensity.affine) @ warp.target_affine
        add = partial(_add_plane, total, own, warp.displacements, to_voxels.astype(np.float32))
        in_threads(add, range(len(total)))
    return total


def _add_plane(
    total: np.ndarray, own: np.ndarray, displacements: np.ndarray, to_voxels: np.ndarray, x: int
) -> None:
    y, z = np.indices(total.shape[1:3], sparse=True)
    voxels = displacements[x].copy()
    for axis, index in enumerate((x, y, z)):
        voxels[..., axis] += index
    coordinates = voxels.reshape(-1, 3) @ to_voxels[:3, :3].T + to_voxels[:3, 3]
    total[x] += interpolate(own, coordinates).reshape(total.shape[1:])


def _relabelled(visit: FittedBrain, fractions: np.ndarray, replaced: np.ndarray) -> Tissues:
    fractions = visit.tissues.table.as_healthy(fractions)  # ignore the other visits' lesions
    own, totals = visit.tissues, fractions.sum(axis=1, keepdims=True)
    kept = replaced | visit.abnormal.mask | (totals[:, 0] == 0)
    fractions /= np.maximum(totals, 1e-9)
    labels = fractions.argmax(axis=1).astype(np.uint8)
    labels[kept], fractions[kept] = own.fit.labels[kept], own.class_fractions[kept]
    return replace(own, fit=replace(own.fit, labels=labels), class_fractions=fractions)

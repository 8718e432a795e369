"""One label map for all visits, on each one's own voxels."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from mrseg._runtime.threads import in_threads
from mrseg.brain.change.warps import Warps
from mrseg.brain.labelling.tissues import Tissues
from mrseg.brain.measures.fitted import FittedBrain
from mrseg.interpolation import interpolate

CLASSES_AT_ONCE = 5  # all thirteen would take 400 MB at 1 mm


def shared_tissues(
    visits: Sequence[FittedBrain],
    warps: Warps,
    places: Sequence[np.ndarray],
    apart: Sequence[np.ndarray],
) -> list[Tissues]:
    """The mean of the visits' fractions, but for each one's lesions and what lies `apart`.

    `places` `(n, 3)` are where each visit's voxels lie among the frame's.
    """
    fractions = [np.empty_like(visit.tissues.class_fractions) for visit in visits]
    for first in range(0, len(visits[0].tissues.table), CLASSES_AT_ONCE):
        classes = slice(first, first + CLASSES_AT_ONCE)
        total = _sum_in_frame(visits, warps, classes)
        for of_visit, at in zip(fractions, places, strict=True):
            of_visit[:, classes] = interpolate(total, at)
        del total
    return [_tissues(*each) for each in zip(visits, fractions, apart, strict=True)]


def _sum_in_frame(visits: Sequence[FittedBrain], warps: Warps, classes: slice) -> np.ndarray:
    count = visits[0].tissues.class_fractions[:, classes].shape[1]
    total = np.zeros((*warps.replaced.shape, count), np.float32)
    for visit, warp in zip(visits, warps.to_visits, strict=True):
        own = np.zeros((*visit.brain.mask.shape, count), np.float32)
        own[visit.brain.mask] = visit.tissues.class_fractions[:, classes]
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
    places = voxels.reshape(-1, 3) @ to_voxels[:3, :3].T + to_voxels[:3, 3]
    total[x] += interpolate(own, places).reshape(total.shape[1:])


def _tissues(visit: FittedBrain, fractions: np.ndarray, apart: np.ndarray) -> Tissues:
    fractions = visit.tissues.table.as_healthy(fractions)  # another visit's lesion is none here
    own, totals = visit.tissues, fractions.sum(axis=1, keepdims=True)
    kept = apart | visit.abnormal.mask | (totals[:, 0] == 0)
    fractions /= np.maximum(totals, 1e-9)
    labels = fractions.argmax(axis=1).astype(np.uint8)
    labels[kept], fractions[kept] = own.fit.labels[kept], own.class_fractions[kept]
    return replace(own, fit=replace(own.fit, labels=labels), class_fractions=fractions)

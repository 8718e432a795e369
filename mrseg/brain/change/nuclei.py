"""The volume of each deep grey nucleus in each visit."""

from collections.abc import Sequence

import numpy as np

from mrseg.brain.change.warps import VoxelFactors
from mrseg.brain.classes import NUCLEI
from mrseg.brain.labelling.tissues import Tissues
from mrseg.brain.measures.fitted import FittedBrain
from mrseg.brain.priors.atlas.maps import ZONE_SHAPE
from mrseg.hmrf.priors import group_sums

TINY = 1e-9  # avoids a division by zero if a nucleus is absent


def nuclei_ml(
    visits: Sequence[FittedBrain],
    joint_tissues: Sequence[Tissues],
    factors: Sequence[VoxelFactors],
    core_fractions: tuple[float, float] = (0.55, 0.85),
    max_replaced: float = 0.15,
) -> np.ndarray:
    """Each nucleus's mean volume in the within-subject template, times each visit's Jacobian.

    Parameters
    ----------
    visits : sequence of FittedBrain
        The cross-sectional fits, each with n voxels of its own.
    joint_tissues : sequence of Tissues
        The joint segmentation, at each visit's voxels.
    factors : sequence of VoxelFactors
        The Jacobian determinants and the weights of each visit's voxels.
    core_fractions : two floats
        A voxel's weight in a nucleus's mean Jacobian rises from 0 at the first partial-volume
        fraction to its maximum at the second. A voxel on the boundary also contains the opposite
        change of the neighbouring structure.
    max_replaced : float
        If a larger fraction of a nucleus is replaced, the warps miss too much of its change, and
        each visit keeps its cross-sectional volume.

    Returns
    -------
    array (visits, sides, nuclei)
        The volumes in ml, corrected for the scanner's distortion.
    """
    per_visit = zip(visits, joint_tissues, factors, strict=True)
    sums = np.array([_sums(core_fractions, *each) for each in per_visit])
    own, weighted, own_replaced, core, core_in_template = sums.swapaxes(0, 1) + TINY
    mean_jacobian = core / core_in_template
    joint = (weighted / mean_jacobian).sum(axis=0) * mean_jacobian
    is_replaced = own_replaced.sum(axis=0) > max_replaced * own.sum(axis=0)
    return np.where(is_replaced, own, joint)


def _sums(
    core_fractions: tuple[float, float],
    visit: FittedBrain,
    joint_tissues: Tissues,
    factors: VoxelFactors,
) -> list[np.ndarray]:
    """Five volumes `(sides, nuclei)` in ml.

    They are the visit's cross-sectional volume, its contribution to the person's mean, its replaced
    part, and the weighted core of the joint segmentation in the visit and in the template.
    """
    assert visit.atlas
    own = visit.tissues.class_fractions[:, NUCLEI]
    low, high = core_fractions
    core = np.clip(joint_tissues.class_fractions[:, NUCLEI] - low, 0, high - low)
    rows = np.flatnonzero((own + core).any(axis=1))
    sides = np.unravel_index(visit.atlas.zones[rows], ZONE_SHAPE)[-1]
    anatomy, scanner, weight, replaced = (each[rows, None] for each in factors)
    own, core = own[rows] / scanner, core[rows] / scanner
    parts = own, own * weight, own * replaced, core, core / anatomy
    return [group_sums(part, sides, 2) * visit.brain.intensity.voxel_ml for part in parts]

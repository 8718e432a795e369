"""The size of each deep structure in each visit."""

from collections.abc import Sequence

import numpy as np

from mrseg.brain.classes import NUCLEI
from mrseg.brain.labelling.tissues import Tissues
from mrseg.brain.measures.fitted import FittedBrain
from mrseg.brain.priors.atlas.maps import ZONES
from mrseg.hmrf.priors import group_sums

# A voxel that may or may not belong to a structure also holds its neighbour's opposite change. So
# it has a say in the structure's change from the first fraction on, and a full say from the second.
CORE = (0.55, 0.85)
MOST_REPLACED = 0.15  # of a structure. Beyond that the warps miss too much of its change
TINY = 1e-9


def nuclei_ml(
    visits: Sequence[FittedBrain],
    shared: Sequence[Tissues],
    growths: Sequence[np.ndarray],
    replaced: Sequence[np.ndarray],
    drifts: np.ndarray,
) -> np.ndarray:
    """`(visits, sides, nuclei)`: the mean of the visits' own volumes, times each one's growth.

    Parameters
    ----------
    visits : sequence of FittedBrain
        Each as it was fitted alone, with n voxels of its own.
    shared : sequence of Tissues
        The person's structures, at each visit's voxels.
    growths, replaced : sequence of arrays (n,)
        Each voxel's volume over that of its place in the frame, and whether no warp explains it.
    drifts : array (visits,)
        The part of that growth which is the scanner's.
    """
    sums = np.array([_sums(*each) for each in zip(visits, shared, growths, replaced, strict=True)])
    own, own_replaced, core, core_in_frame = sums.swapaxes(0, 1) + TINY
    grown = core / core_in_frame
    together = (own / grown).mean(axis=0) * grown
    is_replaced = own_replaced.sum(axis=0) > MOST_REPLACED * own.sum(axis=0)
    return np.where(is_replaced, own, together) / drifts[:, None, None]


def _sums(
    visit: FittedBrain, shared: Tissues, growth: np.ndarray, replaced: np.ndarray
) -> list[np.ndarray]:
    assert visit.atlas
    own = visit.tissues.class_fractions[:, NUCLEI]
    core = np.clip(shared.class_fractions[:, NUCLEI] - CORE[0], 0, CORE[1] - CORE[0])
    rows = np.flatnonzero((own + core).any(axis=1))
    own, core, sides = own[rows], core[rows], np.unravel_index(visit.atlas.zones[rows], ZONES)[-1]
    parts = own, own * replaced[rows, None], core, core / growth[rows, None]
    return [group_sums(part, sides, 2) * visit.brain.intensity.voxel_ml for part in parts]

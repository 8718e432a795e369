"""Find the parts of a person's brain that only some of the visits show."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from mrseg.brain.change.subject_space import SubjectSpace
from mrseg.brain.measures.fitted import FittedBrain
from mrseg.brain.measures.missing import CRITERIA
from mrseg.interpolation import nearest
from mrseg.registration.resample import within_grid
from mrseg.volume import Volume


class Coverage(NamedTuple):
    covered: np.ndarray
    """bool (visits, *grid): where each visit shows the head well enough to be segmented."""
    missing_ml: list[float]
    """The brain that each visit lacks, and another has."""

    def is_cut(self, visit: int) -> bool:
        return self.missing_ml[visit] >= CRITERIA.min_ml

    def weights(self, positions: np.ndarray, visit: int, among: Sequence[int]) -> np.ndarray:
        """A visit's weight `(n,)` in the mean of those `among` some that cover each position."""
        count = sum(nearest(self.covered[each], positions).astype(np.float32) for each in among)
        own = nearest(self.covered[visit], positions)
        return np.where(count, own / np.maximum(count, 1), np.float32(1 / len(among)))


def coverage_of(
    scans: Sequence[Volume],
    visits: Sequence[FittedBrain],
    space: SubjectSpace,
    brain: np.ndarray,
    min_thickness_mm: float = 5,
    min_core_ml: float = 1,
    margin_mm: float = 10,
) -> Coverage:
    """Where each visit is cut off by its field of view, erased, or left out of its mask.

    Parameters
    ----------
    scans : sequence of Volume
        One person's scans, for their fields of view.
    visits : sequence of FittedBrain
        Their cross-sectional fits.
    space : SubjectSpace
        The within-subject template's grid, and its rigid registration to each visit.
    brain : bool array (*grid)
        Where any visit has brain tissue.
    min_thickness_mm, min_core_ml : float
        Any two masks differ at their rim. So a missing part must be this thick, and have this
        volume once it is eroded by half of that.
    margin_mm : float
        Nothing counts this close to that core. The margin holds the CSF round the missing brain,
        and the cut surface, whose labels are unreliable and whose edge would mislead a warp.
    """
    grid = space.grid
    images = [visit.brain.intensity for visit in visits]
    # A mask may reach into what was erased, so it is the signal within it that counts.
    masks = space.masks([image.with_data(image.data > 0) for image in images]) > 0.5
    thickness, width = (
        2 * round(mm / grid.spacing[0]) + 1 for mm in (min_thickness_mm / 2, margin_mm)
    )
    covered, missing_ml = [], []
    for scan, mask, to_visit in zip(scans, masks, space.to_visits, strict=True):
        shown, absent = within_grid(scan, to_visit.move(grid)), brain & ~mask
        core = ndimage.minimum_filter(absent, thickness)
        if core.sum() * grid.voxel_ml >= min_core_ml:
            shown &= ~ndimage.maximum_filter(core, width)
        covered.append(shown)
        missing_ml.append(float((absent & ~shown).sum() * grid.voxel_ml))
    return Coverage(np.stack(covered), missing_ml)

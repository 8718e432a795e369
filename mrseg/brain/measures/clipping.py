"""How much of a brain was clipped at the highest or the lowest intensity."""

from collections.abc import Iterator

import numpy as np

from mrseg.brain.extraction.holes import with_holes_filled
from mrseg.brain.measures.fitted import FittedBrain
from mrseg.brain.measures.spectra import from_first_to_last
from mrseg.measures import Measure
from mrseg.quantities import known
from mrseg.structures import CSF

SAMPLED_VOXELS = 200_000
CEILING_PERCENTILE = 99.9  # a few voxels may have been brightened after they were clipped
CEILING_TOLERANCE = 0.005  # as a share of it


def clipped_fractions(fitted: FittedBrain) -> Iterator[Measure]:
    for name, share in ("saturated_share", _at_ceiling), ("floored_share", _at_floor):
        yield known(name, "", share(fitted), key=("quality", name))


def _at_ceiling(fitted: FittedBrain) -> float:
    values = fitted.brain.intensity.data[fitted.brain.mask]
    values = values[:: len(values) // SAMPLED_VOXELS + 1]
    ceiling = np.percentile(values, CEILING_PERCENTILE)
    return float(np.mean(np.abs(values - ceiling) <= CEILING_TOLERANCE * ceiling))


def _at_floor(fitted: FittedBrain) -> float:
    """Only what lies amid tissue counts, since a loose mask holds bone that has no signal."""
    brain = fitted.brain
    # What was clipped in a stripped scan looks like background, and leaves holes in its mask.
    inside = with_holes_filled(brain.mask) if brain.source == "stripped" else brain.mask
    some = np.s_[1::2, 1::2, 1::2]
    tissue = brain.on_grid(fitted.tissues.labels != CSF)[some]
    amid = np.all([from_first_to_last(tissue, axis) for axis in range(3)], axis=0)
    floored = inside[some] & (brain.intensity.data[some] <= 0)
    return float(np.sum(floored & amid) / max(amid.sum(), 1))

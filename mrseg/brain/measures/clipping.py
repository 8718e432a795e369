"""How much of a brain was clipped at the highest or the lowest intensity."""

from collections.abc import Iterator

import numpy as np

from mrseg.brain.extraction.holes import with_holes_filled
from mrseg.brain.measures.fitted import FittedBrain
from mrseg.brain.measures.spectra import from_first_to_last
from mrseg.measures import Measure
from mrseg.quantities import known
from mrseg.structures import CSF


def clipped_fractions(fitted: FittedBrain) -> Iterator[Measure]:
    for name, fraction in ("saturated_share", _at_ceiling), ("floored_share", _at_floor):
        yield known(name, "", fraction(fitted), key=("quality", name))


def _at_ceiling(
    fitted: FittedBrain,
    percentile: float = 99.9,
    tolerance: float = 0.005,
    max_samples: int = 200_000,
) -> float:
    """The fraction of the brain within a relative `tolerance` of the highest intensity.

    That is a `percentile`, since a few voxels may have been brightened after they were clipped.
    """
    values = fitted.brain.intensity.data[fitted.brain.mask]
    values = values[:: len(values) // max_samples + 1]
    ceiling = np.percentile(values, percentile)
    return float(np.mean(np.abs(values - ceiling) <= tolerance * ceiling))


def _at_floor(fitted: FittedBrain) -> float:
    """The fraction of the brain at the lowest intensity.

    Only voxels that are surrounded by tissue count, since a loose mask includes bone, which has
    no signal.
    """
    brain = fitted.brain
    # What was clipped in a stripped scan looks like background, and leaves holes in its mask.
    inside = with_holes_filled(brain.mask) if brain.source == "stripped" else brain.mask
    some = np.s_[1::2, 1::2, 1::2]
    tissue = brain.on_grid(fitted.tissues.labels != CSF)[some]
    surrounded = np.all([from_first_to_last(tissue, axis) for axis in range(3)], axis=0)
    floored = inside[some] & (brain.intensity.data[some] <= 0)
    return float(np.sum(floored & surrounded) / max(surrounded.sum(), 1))

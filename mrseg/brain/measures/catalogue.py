"""The measures of every brain. A new one is a function of the fitted brain, and a line here."""

from collections.abc import Callable, Iterator, Sequence

from mrseg._runtime.threads import in_threads
from mrseg.brain.measures import clipping, lesion_load, motion, quality, volumes
from mrseg.brain.measures.fitted import FittedBrain
from mrseg.measures import Measure

Function = Callable[[FittedBrain], Iterator[Measure]]
MEASURES = (
    volumes.tissue_volumes,
    volumes.structure_volumes,
    lesion_load.lesion_load,
    quality.noise_and_bias_field,
    volumes.tissue_fractions,
    quality.atlas_fit,
    clipping.clipped_fractions,
    motion.motion_and_blur,
    quality.noise_and_contrast,
)
SIZES = (volumes.tissue_volumes, volumes.structure_volumes, volumes.tissue_fractions)
"""The measures that are computed again after a person's visits have been fitted jointly."""


def measure(fitted: FittedBrain, functions: Sequence[Function] = ()) -> list[Measure]:
    """Compute a brain's measures.

    Parameters
    ----------
    fitted : FittedBrain
        The labelled brain.
    functions : sequence of callable
        Each yields some measures of a brain. If there are none, all `MEASURES` are used.
    """
    lists = in_threads(lambda function: list(function(fitted)), functions or MEASURES)
    return [found for of_function in lists for found in of_function]

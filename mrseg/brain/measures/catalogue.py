"""Every measure of a brain. A new one is a function of the fitted brain, and a line here."""

from mrseg.brain.measures import clipping, lesion_load, motion, quality, volumes
from mrseg.brain.measures.fitted import FittedBrain
from mrseg.measures import Measure

MEASURES = (
    volumes.tissue_volumes,
    volumes.structure_volumes,
    lesion_load.lesion_load,
    quality.noise_and_shading,
    volumes.tissue_shares,
    quality.atlas_fit,
    clipping.clipped_shares,
    motion.motion_and_blur,
)


def measure(fitted: FittedBrain) -> list[Measure]:
    return [found for function in MEASURES for found in function(fitted)]

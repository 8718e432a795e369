"""Volumes, summed from each voxel's partial-volume fractions."""

from collections.abc import Iterator

from mrseg.brain.measures.fitted import FittedBrain
from mrseg.measures import Measure
from mrseg.quantities import known, structure_volume


def tissue_volumes(fitted: FittedBrain) -> Iterator[Measure]:
    volumes_ml = fitted.tissues_ml
    if fitted.brain.source == "extracted":
        volumes_ml = volumes_ml | {"intracranial": fitted.total_ml}
    for region, ml in volumes_ml.items():
        yield known("volume", region, ml, key=("volumes_ml", region))
    for row in fitted.unfitted_classes:
        region = row.name.lower()
        yield known("volume", region, fitted.class_ml(row.name), key=("abnormal_ml", region))


def structure_volumes(fitted: FittedBrain) -> Iterator[Measure]:
    if fitted.structures:
        for name, ml in fitted.structures.volumes_ml.items():
            yield structure_volume(name, ml)


def tissue_fractions(fitted: FittedBrain) -> Iterator[Measure]:
    for tissue, ml in fitted.tissues_ml.items():
        fraction = ml / sum(fitted.tissues_ml.values())
        yield known("fraction", tissue, fraction, key=("quality", "tissue_fractions", tissue))

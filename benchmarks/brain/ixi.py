"""The structures of eleven healthy IXI heads, against labels that no default was chosen on."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from common import publish
from structure_ways import Structures
from structures import correlation_and_bias, file, sides_dice, subjects

import mrseg
from mrseg.structures import DEEP, numbers_of

DATASET, STRUCTURES = "ixi", (*DEEP, "Lateral-Ventricle")
TITLES = {"Accumbens-area": "Accumbens", "Lateral-Ventricle": "Lateral ventricles"}


class Comparison(NamedTuple):
    """One structure of one person. Dice is the mean of both sides, and a volume is their sum."""

    dice: float
    our_ml: float
    reference_ml: float


def compare(subject: str) -> dict[str, Comparison]:
    found = Structures.of(mrseg.segment(file(DATASET, subject, "T1w"), threads=1))
    reference = mrseg.load(file(DATASET, subject, "aseg")).on_grid_of(found.aseg)
    return {
        name: Comparison(
            sides_dice(found.aseg.data, reference.data, name),
            found.both_sides_ml(name),
            np.isin(reference.data, numbers_of(name)).sum() * reference.voxel_ml,
        )
        for name in STRUCTURES
    }


def rows(people: list[dict[str, Comparison]]) -> Iterator[list[str]]:
    for name in STRUCTURES:
        dices, ours_ml, references_ml = np.transpose([person[name] for person in people])
        correlation, bias = correlation_and_bias(ours_ml, references_ml)
        yield [
            TITLES.get(name, name),
            *mean_and_lowest(dices),
            f"{correlation:.2f}",
            f"{bias:+.0%}",
        ]
    deep = np.mean([[person[name].dice for name in DEEP] for person in people], axis=1)
    yield ["14 deep structures", *mean_and_lowest(deep), "", ""]


def mean_and_lowest(dices: np.ndarray) -> list[str]:
    return [f"{dices.mean():.1f}", f"{dices.min():.1f}"]


if __name__ == "__main__":
    people = [compare(subject) for subject in subjects(DATASET)]
    header = ["Mean Dice, %", "Lowest Dice, %", "Correlation of volumes", "Bias of volume"]
    publish("ixi", [f"{len(people)} people", *header], rows(people))

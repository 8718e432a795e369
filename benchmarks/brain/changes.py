"""If a brain changes by a known amount, do its structures' volumes change by that much?"""

from collections.abc import Iterator, Sequence
from functools import cache

import numpy as np
from common import data, publish
from known_changes import (
    LabelledHead,
    labelled_brain,
    mirrored,
    with_confluent_lesions,
    with_less_of,
)
from spoiling import in_thick_slices
from structure_ways import METHODS, Structures

import mrseg
from mrseg.structures import SIDES, numbers_of

# At 1 mm. The first two were held out when the defaults were chosen. The second is 75 years old.
BRAINS = {
    "1001": ("miccai2012/1001_T1w.nii.gz", "miccai2012/1001_aseg.nii.gz"),
    "1122": ("miccai2012/1122_T1w.nii.gz", "miccai2012/1122_aseg.nii.gz"),
    "freesurfer": ("freesurfer/sub-0001_orig.mgz", "freesurfer/sub-0001_aseg.mgz"),
}
LARGE = ("Thalamus", "Caudate", "Putamen", "Hippocampus")
LESION_REACH_MM = 10
Row = list[str]


@cache
def brain(name: str) -> LabelledHead:
    return labelled_brain(*map(data, BRAINS[name]))


@cache
def before(name: str) -> list[Structures]:
    return by_each_method(brain(name).scan)


def by_each_method(scan: mrseg.Volume) -> list[Structures]:
    return [method(scan) for method in METHODS.values()]


def spans(percents: Sequence[Sequence[float]], sign: str = "+") -> Row:
    """For each method, the least and the greatest over the brains."""
    return [f"{min(each):{sign}.0f} to {max(each):{sign}.0f}" for each in np.transpose(percents)]


def changes(after: dict[str, list[Structures]], structure: str) -> Row:
    def ml(found: list[Structures]) -> np.ndarray:
        return np.array([each.both_sides_ml(structure) for each in found])

    return spans([100 * (ml(found) / ml(before(name)) - 1) for name, found in after.items()])


def atrophy() -> Iterator[Row]:
    for share, side in ((0.25, 0), (0.5, 1)):
        column, seen = f"{SIDES[side]}-Hippocampus", []
        for name in BRAINS:
            scan, ml = with_less_of(brain(name), numbers_of("Hippocampus")[side], share)
            pairs = zip(before(name), by_each_method(scan), strict=True)
            seen.append(
                [100 * (a.structures_ml[column] - b.structures_ml[column]) / ml for a, b in pairs]
            )
        yield [
            f"{share:.0%} of a hippocampus turned to CSF",
            "Measured loss over true loss",
            *spans(seen, ""),
        ]


def lesions() -> Iterator[Row]:
    painted = {name: with_confluent_lesions(brain(name), LESION_REACH_MM) for name in BRAINS}
    after = {name: by_each_method(scan) for name, (scan, _) in painted.items()}
    sizes = [ml for _, ml in painted.values()]
    yield [
        f"{min(sizes):.0f} to {max(sizes):.0f} ml of confluent lesions",
        "Caudate",
        *changes(after, "Caudate"),
    ]
    yield ["", "Lateral ventricles", *changes(after, "Lateral-Ventricle")]


def thick_slices() -> Iterator[Row]:
    for title, axis, count in (("Axial slices of 5 mm", 2, 5), ("Sagittal slices of 6 mm", 0, 6)):
        after = {
            name: by_each_method(in_thick_slices(brain(name).scan, axis, count)) for name in BRAINS
        }
        for structure in LARGE:
            yield [title if structure == LARGE[0] else "", structure, *changes(after, structure)]


def side_bias() -> Iterator[Row]:
    """The right side's lead, averaged over each scan and its mirror image, should be nothing."""
    images = [by_each_method(mirrored(brain(name).scan)) for name in BRAINS]
    cells = []
    for found in zip(*map(before, BRAINS), *images, strict=True):
        names = [name.removeprefix("Left-") for name in found[0].structures_ml if "Left-" in name]
        leads = [
            [
                2 - 4 * each.structures_ml[f"Left-{name}"] / each.both_sides_ml(name)
                for name in names
            ]
            for each in found
        ]
        cells.append(f"{100 * abs(np.mean(leads, axis=0)).max():.1f}")
    yield ["Mirrored", "Largest left-right bias of a structure or lobe", *cells]


if __name__ == "__main__":
    rows = [*atrophy(), *lesions(), *thick_slices(), *side_bias()]
    publish("changes", ["Alteration", "Change in volume, unless stated, %", *METHODS], rows)

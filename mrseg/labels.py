"""What the numbers in a label image mean."""

from collections.abc import Mapping, Sequence
from colorsys import hsv_to_rgb
from typing import NamedTuple

import numpy as np


class Label(NamedTuple):
    """A row of a BIDS `dseg.tsv`. `mapping` is the label's number in the BIDS standard."""

    value: int
    name: str
    abbreviation: str
    color: str
    mapping: int | None = None


class LabelMap(NamedTuple):
    """Further labels of a scan, such as its structures."""

    data: np.ndarray
    legend: tuple[Label, ...]
    columns: Mapping[str, Sequence[object]]
    """More of the table, such as `volume_ml`, with a value for each label."""


BRAIN_LABELS = (
    Label(1, "Cerebrospinal fluid", "CSF", "#3b8fe0", 3),
    Label(2, "Gray matter", "GM", "#e0662f", 1),
    Label(3, "White matter", "WM", "#f5e663", 2),
)
FOCAL_LABELS = (Label(1, "Mass", "mass", "#ff1493"), Label(2, "Cavity", "cavity", "#00e0ff"))
"""A mass is a tumour with its oedema. A cavity is an old stroke with its scar, or a resection."""
LESION_CHANGE_LABELS = (
    Label(1, "New lesion", "new", "#ff3030"),
    Label(2, "Enlarged lesion", "enlarged", "#ffc400"),
    Label(3, "Shrunk lesion", "shrunk", "#30b0ff"),
)
"""Since a person's visit before. 2 marks only what a lesion has gained, and 3 what it has lost."""
LUNG_LABELS = (Label(1, "Right lung", "right", "#35c4a0"), Label(2, "Left lung", "left", "#f2a13c"))


def class_labels(count: int) -> tuple[Label, ...]:
    """Classes of rising brightness, from blue to red."""
    colours = (hsv_to_rgb(0.68 * (1 - i / (count - 1)), 0.75, 0.95) for i in range(count))
    return tuple(
        Label(i, f"Class {i}", f"class-{i}", "#" + bytes(int(255 * c) for c in colour).hex())
        for i, colour in enumerate(colours)
    )


def label_table(
    labels: tuple[Label, ...], columns: Mapping[str, Sequence[object]] | None = None
) -> str:
    header = ("index", *Label._fields[1:], *(columns or {}))
    rows = zip(*zip(*labels, strict=True), *(columns or {}).values(), strict=True)
    return "".join("\t".join(map(_cell, row)) + "\n" for row in (header, *rows))


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.4f}"
    return "n/a" if value is None else str(value)

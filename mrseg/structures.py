"""The tissues of the brain, and its structures by FreeSurfer's names and numbers."""

from typing import NamedTuple

from mrseg.labels import FOCAL_LABELS, Label

TISSUES = ("CSF", "GM", "WM")
CSF, GM, WM = range(3)
"""Arrays index the tissues from 0. Label images number them from 1."""
LOBES = ("frontal", "parietal", "temporal", "occipital", "limbic", "insular")
SIDES = ("Left", "Right")


class Structure(NamedTuple):
    """One that lies on the midline has the same number on both sides."""

    left: int
    right: int
    tissue: int
    colour: str


STRUCTURES = {
    "Cerebral-White-Matter": Structure(2, 41, WM, "#ffe200"),
    "Cerebral-Cortex": Structure(3, 42, GM, "#e0662f"),
    "Lateral-Ventricle": Structure(4, 43, CSF, "#38c8ff"),
    "Cerebellum-White-Matter": Structure(7, 46, WM, "#dcf8a4"),
    "Cerebellum-Cortex": Structure(8, 47, GM, "#e69422"),
    "Thalamus": Structure(10, 49, GM, "#19c246"),
    "Caudate": Structure(11, 50, GM, "#9b40ff"),
    "Putamen": Structure(12, 51, GM, "#ff3fc0"),
    "Pallidum": Structure(13, 52, GM, "#3f66ff"),
    "Hippocampus": Structure(17, 53, GM, "#ff3030"),
    "Amygdala": Structure(18, 54, GM, "#3fffdc"),
    "Accumbens-area": Structure(26, 58, GM, "#ffb0a0"),
    "3rd-Ventricle": Structure(14, 14, CSF, "#38c8ff"),
    "4th-Ventricle": Structure(15, 15, CSF, "#38c8ff"),
    "Brain-Stem": Structure(16, 16, WM, "#008f8f"),
    "CSF": Structure(24, 24, CSF, "#3b8fe0"),
    "WM-hypointensities": Structure(77, 77, WM, "#7dff00"),
}
PAIRED = tuple(name for name, structure in STRUCTURES.items() if structure.left != structure.right)
DEEP = ("Thalamus", "Caudate", "Putamen", "Pallidum", "Hippocampus", "Amygdala", "Accumbens-area")

SUMMARY = {
    "Lateral ventricle": ("Lateral-Ventricle",),
    **{name.removesuffix("-area"): (name,) for name in DEEP},
    "Cerebral cortex": ("Cerebral-Cortex",),
    "Cerebellum": ("Cerebellum-Cortex", "Cerebellum-White-Matter"),
}
"""The short table of one scan: the structures that each row adds up."""


def _legend() -> tuple[Label, ...]:
    rows = []
    for name, (left, right, _, colour) in STRUCTURES.items():
        if name in PAIRED:
            rows += [(left, f"Left-{name}", colour), (right, f"Right-{name}", colour)]
        else:
            rows.append((left, name, colour))
    return tuple(Label(number, name, name, colour) for number, name, colour in sorted(rows))


STRUCTURE_LABELS = _legend()
FOCAL_ASEG_LABELS = tuple(label._replace(value=189 + label.value) for label in FOCAL_LABELS)
"""A mass and a cavity among the structures. FreeSurfer has neither, and does not use 190 or 191."""


def cortex_of(side: str, part: str) -> str:
    """The name of a lobe's cortex, or with "cerebral" of a hemisphere's.

    >>> cortex_of("Left", "frontal")
    'Left-Frontal-Cortex'
    """
    return f"{side}-{part.title()}-Cortex"


def numbers_of(name: str) -> tuple[int, int]:
    """A structure's number on the left and on the right.

    >>> numbers_of("Hippocampus"), numbers_of("Brain-Stem")
    ((17, 53), (16, 16))
    """
    return STRUCTURES[name].left, STRUCTURES[name].right

"""The structures of the brain, by FreeSurfer's names and numbers."""

from mrseg.labels import Label

LOBES = ("frontal", "parietal", "temporal", "occipital", "limbic", "insular")
SIDES = ("Left", "Right")

# The left number, the right number, and the colour.
PAIRED = {
    "Cerebral-White-Matter": (2, 41, "#ffe200"),
    "Cerebral-Cortex": (3, 42, "#e0662f"),
    "Lateral-Ventricle": (4, 43, "#38c8ff"),
    "Cerebellum-White-Matter": (7, 46, "#dcf8a4"),
    "Cerebellum-Cortex": (8, 47, "#e69422"),
    "Thalamus": (10, 49, "#19c246"),
    "Caudate": (11, 50, "#9b40ff"),
    "Putamen": (12, 51, "#ff3fc0"),
    "Pallidum": (13, 52, "#3f66ff"),
    "Hippocampus": (17, 53, "#ff3030"),
    "Amygdala": (18, 54, "#3fffdc"),
    "Accumbens-area": (26, 58, "#ffb0a0"),
}
UNPAIRED = {
    "3rd-Ventricle": (14, "#38c8ff"),
    "4th-Ventricle": (15, "#38c8ff"),
    "Brain-Stem": (16, "#008f8f"),
    "CSF": (24, "#3b8fe0"),
    "WM-hypointensities": (77, "#7dff00"),
}
DEEP = ("Thalamus", "Caudate", "Putamen", "Pallidum", "Hippocampus", "Amygdala", "Accumbens-area")

SUMMARY = {
    "Lateral ventricle": ("Lateral-Ventricle",),
    **{name.removesuffix("-area"): (name,) for name in DEEP},
    "Cerebral cortex": ("Cerebral-Cortex",),
    "Cerebellum": ("Cerebellum-Cortex", "Cerebellum-White-Matter"),
}
"""The short table of one scan: the structures that each row adds up."""


def is_minor_volume(column: str) -> bool:
    """Whether a column of results.csv is a structure that a study's overviews leave out.

    >>> [is_minor_volume(f"volume_{name}_ml") for name in ("GM", "Left-Hippocampus", "Brain-Stem")]
    [False, False, True]
    """
    name = column.removeprefix("volume_").removesuffix("_ml")
    is_structure = name.startswith(("Left-", "Right-", "Outer-")) or name in UNPAIRED.keys() - {
        "CSF"
    }
    return is_structure and not name.endswith(("Hippocampus", "Lateral-Ventricle"))


def _legend() -> tuple[Label, ...]:
    rows = [(number, name, colour) for name, (number, colour) in UNPAIRED.items()]
    for name, (left, right, colour) in PAIRED.items():
        rows += [(left, f"Left-{name}", colour), (right, f"Right-{name}", colour)]
    return tuple(Label(number, name, name, colour) for number, name, colour in sorted(rows))


STRUCTURE_LABELS = _legend()


def numbers_of(name: str) -> tuple[int, int]:
    """A structure's number on the left and on the right.

    >>> numbers_of("Hippocampus"), numbers_of("Brain-Stem")
    ((17, 53), (16, 16))
    """
    if name in PAIRED:
        return PAIRED[name][:2]
    return UNPAIRED[name][0], UNPAIRED[name][0]

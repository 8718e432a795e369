"""The structures of the brain, by FreeSurfer's names and numbers."""

from mrseg.labels import Label

LOBES = ("frontal", "parietal", "temporal", "occipital", "limbic", "insular")
SIDES = ("Left", "Right")

# The left number, the right number, and the colour.
PAIRED = {
    "Cerebral-White-Matter": (2, 41, "#f5e663"),
    "Cerebral-Cortex": (3, 42, "#e0662f"),
    "Lateral-Ventricle": (4, 43, "#38c8ff"),
    "Cerebellum-White-Matter": (7, 46, "#dcf8a4"),
    "Cerebellum-Cortex": (8, 47, "#e69422"),
    "Thalamus": (10, 49, "#19c246"),
    "Caudate": (11, 50, "#a98bff"),
    "Putamen": (12, 51, "#ff3fc0"),
    "Pallidum": (13, 52, "#3f66ff"),
    "Hippocampus": (17, 53, "#ff3030"),
    "Amygdala": (18, 54, "#3fffdc"),
    "Accumbens-area": (26, 58, "#ffb0a0"),
}
UNPAIRED = {
    "3rd-Ventricle": (14, "#38c8ff"),
    "4th-Ventricle": (15, "#38c8ff"),
    "Brain-Stem": (16, "#9fb8c8"),
    "CSF": (24, "#3b8fe0"),
    "WM-hypointensities": (77, "#c8ff00"),
}
DEEP = ("Thalamus", "Caudate", "Putamen", "Pallidum", "Hippocampus", "Amygdala", "Accumbens-area")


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

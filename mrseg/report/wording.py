"""How the measures of `results.csv` are titled, explained and rounded."""

import numpy as np

# The first that a measure's name holds explains it.
_MEANINGS = {
    "volume_intracranial": "The head's size: all CSF, grey and white matter within the skull.",
    "volume_CSF": "Cerebrospinal fluid, in the ventricles and round the brain.",
    "volume_GM": "Grey matter: the cortex of cerebrum and cerebellum, and the deep structures.",
    "volume_WM-hypo": "White matter that is dark on the T1: a low estimate of the lesions.",
    "volume_WM": "White matter, with the brain stem and any lesions.",
    "periventricular": "Lesions within 10 mm of the lateral ventricles.",
    "deep-lesions": "Lesions over 10 mm from the lateral ventricles.",
    "volume_lesions": "All white-matter lesions.",
    "lesion_count": "The number of separate lesions.",
    "Hippocampus": "The hippocampus, on the person's own left or right.",
    "Lateral-Ventricle": "The lateral ventricle with its temporal horn.",
    "volume_": "The volume of this label.",
    "accuracy": "The share of voxels that have the reference's label.",
    "dice_": "The overlap with the reference. 100 is perfect.",
    "threshold_": "A threshold between two classes, in the image's own units.",
    "cjv": "The spread of grey and white matter, over their contrast. Noise and motion raise it.",
    "snr_": "The tissue's mean intensity over its spread. Higher is cleaner.",
    "bias_field": "The brightest part of the coil's shading over its darkest. 1 is even.",
    "atlas_correlation": "How well the deformed atlas matches the scan. 1 is perfect.",
    "fraction_": "The tissue's share of the brain's mask.",
}


def meaning(column: str) -> str:
    return next(text for part, text in _MEANINGS.items() if part in column)


def heading(column: str) -> str:
    """The title for a column of `results.csv`.

    >>> heading("volume_GM_ml"), heading("dice_WM")
    ('GM (ml)', 'Dice WM (%)')
    """
    words = {"volume": "", "ml": "(ml)", "dice": "Dice", "cjv": "CJV", "snr": "SNR"}
    text = " ".join(words.get(word, word) for word in column.split("_")).strip()
    return f"{text} (%)" if _is_percent(column) else text


def shown(value: float | None, column: str) -> str:
    """A value of `column` as text, in the unit that its heading names."""
    if value is None or np.isnan(value):
        return ""
    if column.startswith("threshold_"):
        return f"{value:.5g}"
    if column == "lesion_count":
        return f"{value:.4g}"
    if _is_percent(column):
        return f"{100 * value:.2f}"
    return f"{value:.1f}" if column.startswith("volume_") else f"{value:.2f}"


def _is_percent(column: str) -> bool:
    return column.startswith(("accuracy", "dice_", "fraction_"))


def significant(value: float) -> str:
    """Three digits, and never in powers of ten.

    >>> significant(-0.0012345), significant(1234.5)
    ('-0.00123', '1230')
    """
    return np.format_float_positional(value, 3, fractional=False, trim="-")

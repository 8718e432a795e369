"""The classes that the HMRF tells apart with the atlas's help. Sides and parts are named later."""

import numpy as np

from mrseg.brain.scheme import CSF, GM, WM
from mrseg.hmrf.settings import Classes, Follower, MixedPair
from mrseg.structures import DEEP


def _from_grey_to_white(start: float, end: float) -> Follower:
    """A range of means on the scale that has cortex at 0 and white matter at 1."""
    return Follower((0, 1 - start, start), (0, 1 - end, end))


# The optimizer searches these. Sulci are too thin to hold pure CSF, so the ventricles set its mean.
SEARCHED = ("Ventricles", "Cortex", "White-Matter")
FOLLOWERS = {
    "Outer-CSF": Follower((1, 0, 0), (1, 0, 0)),
    "Thalamus": _from_grey_to_white(0.1, 0.9),
    "Caudate": _from_grey_to_white(0, 0.6),
    "Putamen": _from_grey_to_white(0, 0.8),
    "Pallidum": _from_grey_to_white(0.3, 1.1),
    "Hippocampus": _from_grey_to_white(-0.1, 0.4),
    "Amygdala": _from_grey_to_white(-0.1, 0.4),
    "Accumbens-area": _from_grey_to_white(-0.3, 0.5),
    "Brain-Stem": _from_grey_to_white(0.5, 1.1),
    "Lesions": _from_grey_to_white(-0.4, 0.3),
}
CLASSES = (*SEARCHED, *FOLLOWERS)
LESIONS = CLASSES.index("Lesions")

_TISSUES = {"Ventricles": CSF, "Outer-CSF": CSF, "Cortex": GM} | dict.fromkeys(DEEP, GM)
TISSUE_OF_CLASS = np.array([_TISSUES.get(name, WM) for name in CLASSES], np.uint8)

MIXED = (
    ("Outer-CSF", "Cortex"),
    ("Cortex", "White-Matter"),
    ("Outer-CSF", None),
    ("Ventricles", "White-Matter"),
    ("Ventricles", "Thalamus"),
    ("Ventricles", "Caudate"),
    ("Outer-CSF", "Brain-Stem"),
    ("Outer-CSF", "Hippocampus"),
)
OUTLIER_DENSITY = 0.01  # of vessels, fat and contrast agent
SETTLED_SHARE = 0.0015  # later iterations change the volumes by under 0.1%


def anatomical_classes(tissue_shares: tuple[float, ...], partial_volume: bool) -> Classes:
    pairs = tuple(
        MixedPair(CLASSES.index(first), None if second is None else CLASSES.index(second))
        for first, second in MIXED
    )
    return Classes(
        shares=tuple(tissue_shares[tissue] for tissue in TISSUE_OF_CLASS),
        darkest_first=None,
        uniform=(GM, WM),
        mixed=pairs if partial_volume else (),
        followers=tuple(FOLLOWERS.values()),
        outliers=OUTLIER_DENSITY,
        settled=SETTLED_SHARE,
    )

"""What the HMRF is told of each scheme's classes: how bright they can be, and which ones mix."""

from collections.abc import Sequence

from mrseg.brain.scheme import BY_ANATOMY, BY_INTENSITY, Scheme
from mrseg.contrasts import Contrast
from mrseg.hmrf.settings import Classes, Follower, MixedPair

# The optimizer searches the typical classes. Each other's mean lies within a range on the scale
# that has cortex at 0 and white matter at 1.
GREY_TO_WHITE = {
    "Thalamus": (0.1, 0.9),
    "Caudate": (0, 0.6),
    "Putamen": (0, 0.8),
    "Pallidum": (0.3, 1.1),
    "Hippocampus": (-0.1, 0.4),
    "Amygdala": (-0.1, 0.4),
    "Accumbens-area": (-0.3, 0.5),
    "Brain-Stem": (0.5, 1.1),
    "Lesions": (-0.4, 0.3),
}
# None stands for the skull.
MIXED_TISSUES = (("CSF", "GM"), ("GM", "WM"), ("CSF", None))
MIXED_CLASSES = (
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


def tissue_classes(
    contrast: Contrast, tissue_shares: tuple[float, ...] = (1, 1, 1), partial_volume: bool = False
) -> Classes:
    _, grey, white = BY_INTENSITY.typical_classes
    return Classes(
        shares=tuple(tissue_shares[tissue] for tissue in BY_INTENSITY.tissue_of_class),
        darkest_first=contrast.darkest_first,
        uniform=(grey, white),  # the intensity of CSF varies too much to show the bias field
        mixed=_pairs(BY_INTENSITY, MIXED_TISSUES) if partial_volume else (),
    )


def anatomical_classes(tissue_shares: tuple[float, ...], partial_volume: bool) -> Classes:
    names, searched = list(BY_ANATOMY.classes), len(BY_ANATOMY.typical)
    assert set(names[:searched]) == set(BY_ANATOMY.typical), "the HMRF searches the first classes"
    _, cortex, white = BY_ANATOMY.typical_classes
    return Classes(
        shares=tuple(tissue_shares[tissue] for tissue in BY_ANATOMY.tissue_of_class),
        darkest_first=None,
        uniform=(cortex, white),
        mixed=_pairs(BY_ANATOMY, MIXED_CLASSES) if partial_volume else (),
        followers=tuple(_follower(name, names[:searched]) for name in names[searched:]),
        outliers=OUTLIER_DENSITY,
        settled=SETTLED_SHARE,
    )


def _follower(name: str, searched: list[str]) -> Follower:
    ends: list[dict[str, float]] = [{"Ventricles": 1}] * 2
    if name != "Outer-CSF":
        ends = [{"Cortex": 1 - end, "White-Matter": end} for end in GREY_TO_WHITE[name]]
    return Follower(*(tuple(end.get(other, 0) for other in searched) for end in ends))


def _pairs(scheme: Scheme, names: Sequence[tuple[str, str | None]]) -> tuple[MixedPair, ...]:
    return tuple(
        MixedPair(scheme.index(first), None if second is None else scheme.index(second))
        for first, second in names
    )

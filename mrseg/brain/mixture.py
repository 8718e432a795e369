"""The Gaussian mixture that the HMRF fits, derived from the table of classes."""

from collections.abc import Sequence

from mrseg.brain.classes import ATLAS_CLASSES, TISSUE_CLASSES, Brightness, ClassTable
from mrseg.contrasts import Contrast
from mrseg.hmrf.settings import Classes, Follower, MixedPair, ThinClass

# The pairs of classes that share voxels where they meet. None stands for the skull.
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


def tissue_mixture(
    contrast: Contrast, weights: Sequence[float] = (1, 1, 1), partial_volume: bool = False
) -> Classes:
    """A class for each of CSF, GM and WM, which are told apart by their order of brightness.

    Parameters
    ----------
    contrast : Contrast
        The scan's.
    weights : three floats
        The prior weights of CSF, GM and WM, on any scale.
    partial_volume : bool
        Whether voxels may hold two tissues.
    """
    table = ClassTable(TISSUE_CLASSES)
    _, grey, white = table.typical_classes
    return Classes(
        shares=tuple(weights),
        darkest_first=contrast.darkest_first,
        uniform=(grey, white),  # the intensity of CSF varies too much to show the bias field
        mixed=_pairs(table, MIXED_TISSUES) if partial_volume else (),
    )


def anatomical_mixture(
    weights: Sequence[float],
    partial_volume: bool,
    corrects_blur: bool = True,
    outlier_density: float = 0.01,
    tolerance: float = 0.0015,
) -> Classes:
    """A class for each row of `ATLAS_CLASSES`. They are told apart by the atlas's prior.

    Parameters
    ----------
    weights : three floats
        The prior weights of CSF, GM and WM, on any scale. Each class gets its tissue's.
    partial_volume : bool
        Whether voxels may hold two classes.
    corrects_blur : bool
        Whether to allow for blur in the cortex, which needs `partial_volume` and a contrast that
        shows both of its edges.
    outlier_density : float
        The uniform density that stands for vessels, fat and contrast agent.
    tolerance : float
        The fit ends once an iteration changes a smaller fraction of the labels. With the default,
        further iterations would change the volumes by less than 0.1%.
    """
    table = ATLAS_CLASSES
    csf, cortex, white = table.typical_classes
    free = [table.names[index] for index in table.typical_classes]
    ranges = [row.brightness for row in table.rows if isinstance(row.brightness, Brightness)]
    return Classes(
        shares=tuple(weights[tissue] for tissue in table.tissue_of_class),
        darkest_first=None,
        uniform=(cortex, white),
        mixed=_pairs(table, MIXED_CLASSES) if partial_volume else (),
        followers=tuple(_follower(brightness, free) for brightness in ranges),
        outliers=outlier_density,
        settled=tolerance,
        thin=ThinClass(cortex, white, csf) if partial_volume and corrects_blur else None,
    )


def _follower(brightness: Brightness, free: list[str]) -> Follower:
    """Each end of the range, as a weighted sum of the means of the `free` classes."""
    low, high, zero, one = brightness
    ends = [{zero: 1 - end, one: end} for end in (low, high)]
    return Follower(*(tuple(end.get(name, 0) for name in free) for end in ends))


def _pairs(table: ClassTable, names: Sequence[tuple[str, str | None]]) -> tuple[MixedPair, ...]:
    return tuple(
        MixedPair(table.index(first), None if second is None else table.index(second))
        for first, second in names
    )

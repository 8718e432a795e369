"""The classes that a voxel can have. A new one is a row of `CLASSES`.

A class is finer than a tissue: the thalamus and the cortex are both grey matter, but each has a
Gaussian of its own. A class is coarser than a structure, because it has no side.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from mrseg.structures import CSF, DEEP, FOCAL_ASEG_LABELS, GM, TISSUES, WM

NO_TISSUE = len(TISSUES)
"""The tissue index of a class that is neither CSF, GM nor WM."""


class ByPart(NamedTuple):
    """Label numbers that depend on the part of the brain in which a voxel lies."""

    cerebrum: int
    cerebellum: int
    brain_stem: int


class BySpace(NamedTuple):
    """Label numbers that depend on the CSF space in which a voxel lies."""

    outer: int
    lateral_ventricle: int
    third_ventricle: int
    fourth_ventricle: int


class Brightness(NamedTuple):
    """The range of a class's mean, on the scale that has the class `zero` at 0 and `one` at 1."""

    low: float
    high: float
    zero: str = "Cortex"
    one: str = "White-Matter"


@dataclass(frozen=True)
class VoxelClass:
    name: str
    label: int | ByPart | BySpace
    """FreeSurfer's number on the left. `mrseg.structures` has the right side's."""
    tissue: int | None
    """The tissue that its volume counts to, if any."""
    brightness: Brightness | Literal["free"] | None
    """The optimizer searches for a "free" mean, and the others follow within their range. With
    None the class has no Gaussian, and gets its voxels from the map of abnormal voxels alone."""
    replaces: str | None = None
    """Of an abnormal class: the healthy class that its voxels would otherwise have."""
    colour: str | None = None
    """Of a class whose label is not among `mrseg.structures`."""


CSF_LABELS = BySpace(outer=24, lateral_ventricle=4, third_ventricle=14, fourth_ventricle=15)
_MASS, _CAVITY = FOCAL_ASEG_LABELS

# The HMRF needs the free classes first. Those without a Gaussian come last.
CLASSES = (
    VoxelClass("Ventricles", CSF_LABELS, CSF, "free"),
    VoxelClass("Cortex", ByPart(cerebrum=3, cerebellum=8, brain_stem=8), GM, "free"),
    VoxelClass("White-Matter", ByPart(cerebrum=2, cerebellum=7, brain_stem=16), WM, "free"),
    # Sulci are too narrow to hold pure CSF, so the ventricles set this mean.
    VoxelClass("Outer-CSF", CSF_LABELS, CSF, Brightness(0, 0, zero="Ventricles")),
    VoxelClass("Thalamus", 10, GM, Brightness(0.1, 0.9)),
    VoxelClass("Caudate", 11, GM, Brightness(0, 0.6)),
    VoxelClass("Putamen", 12, GM, Brightness(0, 0.8)),
    VoxelClass("Pallidum", 13, GM, Brightness(0.3, 1.1)),
    VoxelClass("Hippocampus", 17, GM, Brightness(-0.1, 0.4)),
    VoxelClass("Amygdala", 18, GM, Brightness(-0.1, 0.4)),
    VoxelClass("Accumbens-area", 26, GM, Brightness(-0.3, 0.5)),
    VoxelClass("Brain-Stem", 16, WM, Brightness(0.5, 1.1)),
    VoxelClass("Lesions", 77, WM, Brightness(-0.4, 0.3), replaces="White-Matter"),
    VoxelClass("Mass", _MASS.value, tissue=None, brightness=None, colour=_MASS.color),
    VoxelClass("Cavity", _CAVITY.value, tissue=CSF, brightness=None, colour=_CAVITY.color),
)
TISSUE_CLASSES = (
    VoxelClass("CSF", 24, CSF, "free"),
    VoxelClass("GM", 3, GM, "free"),
    VoxelClass("WM", 2, WM, "free"),
)
"""Without the atlas, these take the place of all the `CLASSES` that have a Gaussian."""


@dataclass(frozen=True)
class ClassTable:
    """The classes of one segmentation. A voxel's label is its class's index among the `rows`."""

    rows: tuple[VoxelClass, ...]

    @classmethod
    def of(cls, with_structures: bool) -> "ClassTable":
        """All the `CLASSES`, or else the tissues and the classes that have no Gaussian."""
        unfitted = (row for row in CLASSES if row.brightness is None)
        return cls(CLASSES if with_structures else (*TISSUE_CLASSES, *unfitted))

    def __len__(self) -> int:
        return len(self.rows)

    @cached_property
    def names(self) -> list[str]:
        return [row.name for row in self.rows]

    def index(self, name: str) -> int:
        """A class of `CLASSES` that this table lacks has the index of its tissue's class."""
        if name in self.names:
            return self.names.index(name)
        (tissue,) = (row.tissue for row in CLASSES if row.name == name)
        assert tissue is not None
        return self.typical_classes[tissue]

    @cached_property
    def fitted(self) -> "ClassTable":
        """The first K rows: the classes that have a Gaussian in the HMRF."""
        return ClassTable(tuple(row for row in self.rows if row.brightness is not None))

    @property
    def tissue_of_class(self) -> np.ndarray:
        """uint8 `(classes,)`: CSF, GM, WM or `NO_TISSUE`."""
        tissues = [NO_TISSUE if row.tissue is None else row.tissue for row in self.rows]
        return np.array(tissues, np.uint8)

    @property
    def typical_classes(self) -> list[int]:
        """The free classes, which show best how bright CSF, GM and WM are, in that order."""
        return [index for index, row in enumerate(self.rows) if row.brightness == "free"]

    @property
    def abnormal_classes(self) -> list[int]:
        return [i for i, row in enumerate(self.rows) if row.replaces or row.brightness is None]

    def as_healthy(self, values: np.ndarray) -> np.ndarray:
        """A copy of `values` `(..., classes)` without the abnormal classes.

        Each one's value is added to the class that it replaces, if any, and is then set to 0.
        """
        healthy = values.copy("K")
        for index in self.abnormal_classes:
            if replaced := self.rows[index].replaces:
                healthy[..., self.index(replaced)] += values[..., index]
            healthy[..., index] = 0
        return healthy


ATLAS_CLASSES = ClassTable(CLASSES).fitted
"""The K classes that the atlas has a prior for."""
VENTRICLES, CORTEX, WHITE_MATTER, OUTER_CSF, LESIONS = map(
    ATLAS_CLASSES.index, ("Ventricles", "Cortex", "White-Matter", "Outer-CSF", "Lesions")
)
NUCLEI = [ATLAS_CLASSES.index(name) for name in DEEP]
"""The deep grey structures."""
FOCAL_CLASSES = _MASS.name, _CAVITY.name
"""The classes of focal lesions, in the order of their numbers in a focal mask."""

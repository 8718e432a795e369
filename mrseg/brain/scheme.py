"""The tissues, and the classes that the HMRF tells apart. `mrseg.structures` names their parts.

A class and a tissue are both small numbers, so each is looked up by its name.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from mrseg.structures import CSF, DEEP, GM, STRUCTURES, WM


@dataclass(frozen=True)
class Scheme:
    """A set of classes, numbered from 0."""

    classes: Mapping[str, int]
    """The tissue that each counts to, by its name."""
    typical: tuple[str, str, str]
    """The classes that show best how bright CSF, GM and WM are."""

    def __len__(self) -> int:
        return len(self.classes)

    def index(self, name: str) -> int:
        return list(self.classes).index(name)

    @property
    def tissue_of_class(self) -> np.ndarray:
        return np.array(list(self.classes.values()), np.uint8)

    @property
    def typical_classes(self) -> list[int]:
        return [self.index(name) for name in self.typical]


BY_INTENSITY = Scheme({"CSF": CSF, "GM": GM, "WM": WM}, typical=("CSF", "GM", "WM"))

# Sulci are too thin to hold pure CSF, so the ventricles set its mean. Sides are named later.
BY_ANATOMY = Scheme(
    {"Ventricles": CSF, "Cortex": GM, "White-Matter": WM, "Outer-CSF": CSF}
    | {name: STRUCTURES[name].tissue for name in (*DEEP, "Brain-Stem")}
    | {"Lesions": WM},
    typical=("Ventricles", "Cortex", "White-Matter"),
)
VENTRICLES, CORTEX, WHITE_MATTER, OUTER_CSF, LESIONS = map(
    BY_ANATOMY.index, ("Ventricles", "Cortex", "White-Matter", "Outer-CSF", "Lesions")
)
NUCLEI = [BY_ANATOMY.index(name) for name in DEEP]

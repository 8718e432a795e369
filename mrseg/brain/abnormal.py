"""The map of a brain's abnormal voxels, whether the user gave them or mrseg found them.

What is in the map before the HMRF runs is filled in for the registration, and stays out of the
fit. The measures, the filled image, the thickness and a person's visits read the final map.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from mrseg.brain.classes import FOCAL_CLASSES

Source = Literal["given", "network", "flair", "scan"]
"""The user's mask, the focal network, the lesion network on a FLAIR, or the main scan's own
intensities."""


@dataclass(frozen=True)
class AbnormalMap:
    codes: np.ndarray
    """uint8 (n,), for the voxels of the brain's mask: 0 if normal, and k for the kth source."""
    sources: Mapping[str, Source]
    """By the name of each class that was looked for, even if no voxel has it."""

    @classmethod
    def empty(cls, voxel_count: int) -> "AbnormalMap":
        return cls(np.zeros(voxel_count, np.uint8), {})

    @cached_property
    def mask(self) -> np.ndarray:
        """bool (n,): the voxels that have any abnormal class."""
        return self.codes > 0

    @cached_property
    def focal(self) -> np.ndarray:
        """uint8 (n,): 1 in a mass, 2 in a cavity and 0 elsewhere, as in a focal mask."""
        numbers = [FOCAL_CLASSES.index(n) + 1 if n in FOCAL_CLASSES else 0 for n in self.sources]
        return np.array([0, *numbers], np.uint8).take(self.codes)

    @property
    def focal_source(self) -> Source | None:
        """Where the masses and cavities come from. None if they were not looked for."""
        return self.sources.get(FOCAL_CLASSES[0])

    def of(self, name: str) -> np.ndarray:
        """bool (n,): the voxels that have the class of this name."""
        if name not in self.sources:
            return np.zeros(len(self.codes), bool)
        return self.codes == list(self.sources).index(name) + 1

    def with_class(self, name: str, voxels: np.ndarray, source: Source) -> "AbnormalMap":
        """With one more class at the `voxels`, bool `(n,)`. What is in the map already stays."""
        if name in self.sources:
            return self
        codes = np.where(voxels & ~self.mask, np.uint8(len(self.sources) + 1), self.codes)
        return AbnormalMap(codes, {**self.sources, name: source})

"""A brain once it is labelled. Every measure and every image is a function of it."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np

from mrseg.brain.classes import LESIONS
from mrseg.brain.extraction.brain import Brain
from mrseg.brain.labelling.structures import Sizes, Structures, find_structures, sizes_of
from mrseg.brain.labelling.tissues import Tissues
from mrseg.contrasts import Contrast
from mrseg.structures import TISSUES, WM

if TYPE_CHECKING:
    from mrseg.brain.lesions.contrast_model import FurtherContrast
    from mrseg.brain.priors.warped_atlas import WarpedAtlas
    from mrseg.brain.thickness.cortex import Thickness


class Route(NamedTuple):
    """What really gave the labels."""

    method: Literal["network", "atlas", "intensity", "model"]
    fell_back: bool = False
    """Whether the settings asked for structures, in vain."""
    wrong_contrast: str = ""
    """What shows that the scan has another contrast than the declared one, if anything does."""


@dataclass(frozen=True)
class FittedBrain:
    """Arrays have a row for each of the n voxels of the brain's mask."""

    brain: Brain
    route: Route
    contrast: Contrast
    tissues: Tissues
    atlas: "WarpedAtlas | None"
    further: Mapping[str, "FurtherContrast"]
    sizes: Sizes | None = None
    """From all the person's visits. They take the place of the fractions' own sums."""
    thickness: "Thickness | None" = None

    @cached_property
    def tissues_ml(self) -> dict[str, float]:
        if self.sizes:
            of_classes = self.sizes.classes.sum(axis=0)
            of_tissues = np.bincount(self.tissues.table.tissue_of_class, of_classes)
            return dict(zip(TISSUES, of_tissues.tolist(), strict=True))
        sizes = (float(tissue.sum(dtype=float)) for tissue in self.tissues.fractions.T)
        return {
            name: size * self.brain.intensity.voxel_ml
            for name, size in zip(TISSUES, sizes, strict=True)
        }

    @cached_property
    def structures(self) -> Structures | None:
        if self.atlas is None:
            return None
        zones, parcels = self.atlas.zones, self.atlas.parcels
        voxel_ml = self.brain.intensity.voxel_ml
        sizes = self.sizes or sizes_of(self.tissues.class_fractions, zones, parcels, voxel_ml)
        return find_structures(self.tissues.table, self.tissues.fit.labels, zones, parcels, sizes)

    @cached_property
    def lesions(self) -> np.ndarray | None:
        """(n,): the user's own, or those that a FLAIR shows. None without either."""
        if self.brain.lesions is None and "flair" in self.further:
            return self.tissues.fit.labels == LESIONS
        return self.brain.lesions

    @property
    def lesioned_white_matter(self) -> np.ndarray:
        """(n,): the `lesions` but for any fluid. Without them, those that the scan itself shows."""
        if self.lesions is None:
            return self.tissues.fit.labels == LESIONS
        return self.lesions & (self.tissues.labels == WM)

    @property
    def corrected(self) -> np.ndarray:
        """(n,): the intensities without the bias field, in the scan's own units."""
        return self.brain.zero + self.tissues.fit.corrected * self.brain.unit

"""A labelled brain. Every measure and every image is a function of it."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from nibabel.affines import apply_affine

from mrseg.brain.abnormal import AbnormalMap
from mrseg.brain.classes import LESIONS, VoxelClass
from mrseg.brain.extraction.brain import Brain
from mrseg.brain.labelling.structures import (
    Sizes,
    Structures,
    find_structures,
    sizes_of,
    structure_labels,
)
from mrseg.brain.labelling.tissues import Tissues
from mrseg.brain.plan import Plan
from mrseg.contrasts import Contrast
from mrseg.structures import TISSUES, WM

if TYPE_CHECKING:
    from mrseg.brain.lesions.contrast_model import FurtherContrast
    from mrseg.brain.parcellation import AtlasRegistration
    from mrseg.brain.priors.atlas.maps import Atlas
    from mrseg.brain.priors.warped_atlas import WarpedAtlas
    from mrseg.brain.thickness.cortex import Thickness


@dataclass(frozen=True)
class FittedBrain:
    """Arrays have a row for each of the n voxels of the brain's mask."""

    brain: Brain
    plan: Plan
    tissues: Tissues
    atlas: "WarpedAtlas | None"
    further: Mapping[str, "FurtherContrast"]
    sizes: Sizes | None = None
    """The volumes from a longitudinal fit. They replace the sums of this scan's fractions."""
    thickness: "Thickness | None" = None
    aparc_registration: "AtlasRegistration | None" = None
    """That of the Desikan-Killiany atlas, if a person's visits share one."""

    @property
    def contrast(self) -> Contrast:
        return self.plan.contrast

    @cached_property
    def tissues_ml(self) -> dict[str, float]:
        """The volumes of CSF, GM and WM."""
        if self.sizes:
            of_classes = self.sizes.classes.sum(axis=0)
            of_tissues = np.bincount(self.tissues.table.tissue_of_class, of_classes)
            return {name: float(of_tissues[index]) for index, name in enumerate(TISSUES)}
        sums = (float(tissue.sum(dtype=float)) for tissue in self.tissues.fractions.T)
        voxel_ml = self.brain.intensity.voxel_ml
        return {name: voxels * voxel_ml for name, voxels in zip(TISSUES, sums, strict=True)}

    def class_ml(self, name: str) -> float:
        index = self.tissues.table.index(name)
        if self.sizes:
            return float(self.sizes.classes[:, index].sum())
        if self.tissues.table.rows[index].brightness is None:  # it has only whole voxels
            voxels = float(np.count_nonzero(self.brain.abnormal.of(name)))
        else:
            voxels = float(self.tissues.class_fractions[:, index].sum(dtype=float))
        return voxels * self.brain.intensity.voxel_ml

    @cached_property
    def total_ml(self) -> float:
        """The volume of the mask: the three tissues, and the classes that belong to none."""
        others = (self.class_ml(row.name) for row in self.tissues.table.rows if row.tissue is None)
        return sum(self.tissues_ml.values()) + sum(others)

    @property
    def unfitted_classes(self) -> list[VoxelClass]:
        """The classes without a Gaussian that the user gave or that were searched for."""
        unfitted = (row for row in self.tissues.table.rows if row.brightness is None)
        return [row for row in unfitted if row.name in self.abnormal.sources]

    @cached_property
    def structures(self) -> Structures | None:
        if self.atlas is None:
            return None
        zones, parcels = self.atlas.zones, self.atlas.parcels
        voxel_ml = self.brain.intensity.voxel_ml
        sizes = self.sizes or sizes_of(self.tissues.class_fractions, zones, parcels, voxel_ml)
        return find_structures(self.tissues.table, self.tissues.fit.labels, zones, parcels, sizes)

    def expected_structures(self, voxels: np.ndarray, atlas: "Atlas") -> np.ndarray:
        """FreeSurfer's number of what the registered `atlas` has at some `voxels`, bool `(n,)`."""
        assert self.atlas
        grid = self.brain.on_grid(voxels)
        points_mm = apply_affine(self.brain.intensity.affine, np.argwhere(grid))
        classes = atlas.priors_at(self.atlas.to_template.apply(points_mm)).argmax(axis=1)
        return structure_labels(self.tissues.table, classes, self.atlas.zones[voxels])

    @cached_property
    def abnormal(self) -> AbnormalMap:
        """The brain's map, with the lesions that the labelling found unless the user gave some."""
        if "Lesions" not in self.tissues.table.names:
            return self.brain.abnormal
        finds = any(fit.aligned.contrast.shows_lesions for fit in self.further.values())
        labelled = self.tissues.fit.labels == LESIONS
        return self.brain.abnormal.with_class("Lesions", labelled, "flair" if finds else "scan")

    @property
    def lesions(self) -> np.ndarray | None:
        """(n,): the lesions to report. None if they come from the main scan, which misses most."""
        is_reported = self.abnormal.sources.get("Lesions") in ("given", "flair")
        return self.abnormal.of("Lesions") if is_reported else None

    @property
    def lesioned_white_matter(self) -> np.ndarray:
        """(n,): the lesions of any source, without any CSF within a user's mask."""
        return self.abnormal.of("Lesions") & (self.tissues.labels == WM)

    @property
    def corrected(self) -> np.ndarray:
        """(n,): the bias-corrected intensities, in the scan's own units."""
        return self.brain.zero + self.tissues.fit.corrected * self.brain.unit

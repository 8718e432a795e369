"""The thickness of a labelled brain's cerebral cortex."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from nibabel.affines import apply_affine
from scipy import ndimage

from mrseg.brain.classes import CORTEX
from mrseg.brain.extraction.brain import Brain
from mrseg.brain.labelling.structures import structure_labels
from mrseg.brain.labelling.tissues import Tissues
from mrseg.brain.priors.atlas.maps import Atlas
from mrseg.brain.priors.atlas.parcels import PARCELS
from mrseg.brain.thickness.ribbon import Masks, Ribbon, measure_ribbon
from mrseg.interpolation import nearest
from mrseg.structures import numbers_of

if TYPE_CHECKING:
    from mrseg.brain.priors.warped_atlas import WarpedAtlas

# The white matter's surface passes round these, as they lie within it.
INSIDE = (
    *("Lateral-Ventricle", "3rd-Ventricle", "WM-hypointensities"),
    *("Thalamus", "Caudate", "Putamen", "Pallidum", "Accumbens-area"),
)
# These touch the cortex, or have no ribbon of their own.
OUTSIDE = (
    *("Hippocampus", "Amygdala", "Brain-Stem", "4th-Ventricle"),
    *("Cerebellum-Cortex", "Cerebellum-White-Matter"),
)
CLEARANCE_MM, MAP_SIGMA_MM, MAP_REACH_MM = 2, 2.5, 4
LEAST_PRIOR = (
    0.15  # where white matter lies bare, as on the optic tract, its blur looks like cortex
)


class Thickness(NamedTuple):
    at_voxels_mm: np.ndarray
    """(n,): a local mean. It is 0 outside the cerebral cortex, and where none was measured."""
    volumes_mm3: np.ndarray
    areas_mm2: np.ndarray
    """For each parcel: the sum of its columns' thickness times their area, and of their area."""

    def mean_mm(self, parcels: np.ndarray | int) -> float | None:
        """Over the white matter's surface in some parcels. None if they have none."""
        area_mm2 = self.areas_mm2[parcels].sum()
        return float(self.volumes_mm3[parcels].sum() / area_mm2) if area_mm2 else None


def cortex_thickness(
    brain: Brain, tissues: Tissues, atlas: Atlas, warped: "WarpedAtlas", scale: float = 1
) -> Thickness | None:
    """The scan shows all lengths `scale` times as long as they are. None if no cortex is found."""
    labels = brain.on_grid(structure_labels(tissues.table, tissues.fit.labels, warped.zones))
    inside, others, cortex, cerebral_white = (
        _is_any(labels, names)
        for names in (INSIDE, OUTSIDE, ["Cerebral-Cortex"], ["Cerebral-White-Matter"])
    )
    deep = inside | _is_any(labels, ["Hippocampus", "Amygdala", "Brain-Stem"])
    deep |= brain.on_grid(brain.abnormal.mask)  # the wall of a cavity is no cortex
    measured = (cortex | cerebral_white) & ~ndimage.maximum_filter(deep, brain.window(CLEARANCE_MM))

    csf, grey, white = tissues.fit.model.means[tissues.table.typical_classes]
    image, spacing = brain.on_grid(tissues.fit.corrected), brain.intensity.spacing
    parts = Masks(inside, others | ~brain.mask, measured)
    if not (ribbon := measure_ribbon(image, (csf, grey, white), parts, spacing)):
        return None
    points_mm = apply_affine(brain.intensity.affine, ribbon.places_mm / spacing)
    is_cortex = atlas.priors_at(warped.to_template.apply(points_mm))[:, CORTEX] > LEAST_PRIOR
    ribbon = Ribbon(*(column[is_cortex] for column in ribbon))
    if not ribbon.areas_mm2.any():
        return None

    thickness_mm = ribbon.thickness_mm / scale
    local = ribbon.local_means(thickness_mm, MAP_SIGMA_MM, image.shape, spacing)
    parcels = nearest(brain.on_grid(warped.parcels + 1), ribbon.places_mm / spacing)
    volumes, areas = (
        np.bincount(parcels, weights, len(PARCELS) + 1)[1:]
        for weights in (thickness_mm * ribbon.areas_mm2, ribbon.areas_mm2)
    )
    cortex &= ribbon.is_near(MAP_REACH_MM, image.shape, spacing)
    return Thickness((local * cortex)[brain.mask], volumes, areas)


def _is_any(labels: np.ndarray, names: tuple[str, ...] | list[str]) -> np.ndarray:
    table = np.zeros(256, bool)
    table[[number for name in names for number in numbers_of(name)]] = True
    return table[labels]

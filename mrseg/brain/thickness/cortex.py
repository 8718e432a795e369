"""The cortical thickness of a labelled brain, as a map and for each parcel."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from nibabel.affines import apply_affine
from scipy import ndimage

from mrseg.brain.classes import CORTEX
from mrseg.brain.extraction.brain import Brain
from mrseg.brain.labelling.noise import white_matter_noise
from mrseg.brain.labelling.structures import structure_labels
from mrseg.brain.labelling.tissues import Tissues
from mrseg.brain.priors.atlas.maps import Atlas
from mrseg.brain.priors.atlas.parcels import PARCELS
from mrseg.brain.thickness.ribbon import Masks, ThicknessSamples, measure_ribbon
from mrseg.interpolation import nearest
from mrseg.structures import numbers_of

if TYPE_CHECKING:
    from mrseg.brain.priors.warped_atlas import WarpedAtlas

# The white surface encloses these, as in FreeSurfer's filled white matter.
INSIDE_WHITE_SURFACE = (
    *("Lateral-Ventricle", "3rd-Ventricle", "WM-hypointensities"),
    *("Thalamus", "Caudate", "Putamen", "Pallidum", "Accumbens-area"),
)
# These count as CSF, so that no profile starts in them or runs on through them. They adjoin the
# cerebral cortex, or have no ribbon to measure.
TREATED_AS_CSF = (
    *("Hippocampus", "Amygdala", "Brain-Stem", "4th-Ventricle"),
    *("Cerebellum-Cortex", "Cerebellum-White-Matter"),
)


class Thickness(NamedTuple):
    """The cortical thickness at the n voxels of a brain's mask, and its sums by parcel.

    The sums cover only the profiles that were kept. They are the numerator and the denominator of a
    mean thickness, and do not correspond to FreeSurfer's GrayVol and SurfArea.
    """

    at_voxels_mm: np.ndarray
    """(n,): a local mean. It is 0 outside the cerebral cortex, and where none was measured."""
    thickness_area_sums_mm3: np.ndarray
    """(parcels,): the sum of thickness × white-surface area over each parcel's profiles."""
    measured_areas_mm2: np.ndarray
    """(parcels,): the area of the white surface that those profiles represent."""
    samples: ThicknessSamples
    """The profiles themselves. Their lengths are the scan's, and are not divided by `scale`."""
    scale: float

    def mean_mm(self, parcels: np.ndarray | int) -> float | None:
        """The area-weighted mean thickness of some parcels. None if they have no profile."""
        area_mm2 = self.measured_areas_mm2[parcels].sum()
        return float(self.thickness_area_sums_mm3[parcels].sum() / area_mm2) if area_mm2 else None


def cortex_thickness(
    brain: Brain,
    tissues: Tissues,
    atlas: Atlas,
    warped: "WarpedAtlas",
    scale: float = 1,
    clearance_mm: float = 2,
    min_cortex_prior: float = 0.15,
    map_sigma_mm: float = 2.5,
    map_radius_mm: float = 4,
) -> Thickness | None:
    """Measure the thickness of the cerebral cortex.

    Parameters
    ----------
    brain : Brain
        The scan within its mask of n voxels.
    tissues : Tissues
        Its labels, bias-corrected intensities and class means.
    atlas : Atlas
        It gives the prior probability of cortex.
    warped : WarpedAtlas
        The atlas's registration to the brain, with the zones and parcels of the n voxels.
    scale : float
        Measured length over true length, by which the thickness is divided. A longitudinal fit
        estimates it from the size of the skull, relative to its mean over the person's visits. The
        default of 1 applies no correction.
    clearance_mm : float
        Nothing is measured this close to the ventricles, deep grey matter, brain stem or abnormal
        voxels, whose boundaries with white matter are not cortex.
    min_cortex_prior : float
        Profiles are dropped where the atlas's probability of cortex is no higher. Where white
        matter borders on CSF, as on the optic tract, the partial volume looks like cortex.
    map_sigma_mm : float
        The smoothing of the thickness map. It does not affect the parcels' means.
    map_radius_mm : float
        The map is 0 where no profile lies within about this distance.

    Returns
    -------
    Thickness or None
        None if no cortex is found.
    """
    labels = brain.on_grid(structure_labels(tissues.table, tissues.fit.labels, warped.zones))
    as_white, as_csf, cortex, cerebral_white = (
        _is_any(labels, names)
        for names in (
            INSIDE_WHITE_SURFACE,
            TREATED_AS_CSF,
            ["Cerebral-Cortex"],
            ["Cerebral-White-Matter"],
        )
    )
    deep = as_white | _is_any(labels, ["Hippocampus", "Amygdala", "Brain-Stem"])
    deep |= brain.on_grid(brain.abnormal.mask)  # the wall of a cavity is no cortex
    measured = (cortex | cerebral_white) & ~ndimage.maximum_filter(deep, brain.window(clearance_mm))

    csf, grey, white = tissues.fit.model.means[tissues.table.typical_classes]
    image, spacing = brain.on_grid(tissues.fit.corrected), brain.intensity.spacing
    masks = Masks(as_white, as_csf | ~brain.on_grid(brain.abnormal.focal == 0), measured)
    noise = white_matter_noise(brain, tissues) or 0
    if not (samples := measure_ribbon(image, (csf, grey, white), masks, spacing, noise)):
        return None
    points_mm = apply_affine(brain.intensity.affine, samples.midpoints_mm / spacing)
    is_cortex = atlas.priors_at(warped.to_template.apply(points_mm))[:, CORTEX] > min_cortex_prior
    samples = samples.only(is_cortex)
    if not samples.areas_mm2.any():
        return None

    thickness_mm = samples.thickness_mm / scale
    local = samples.local_means(thickness_mm, map_sigma_mm, image.shape, spacing)
    parcels = nearest(brain.on_grid(warped.parcels + 1), samples.midpoints_mm / spacing)
    sums_mm3, areas_mm2 = (
        np.bincount(parcels, weights, len(PARCELS) + 1)[1:]
        for weights in (thickness_mm * samples.areas_mm2, samples.areas_mm2)
    )
    cortex &= samples.is_near(map_radius_mm, image.shape, spacing)
    return Thickness((local * cortex)[brain.mask], sums_mm3, areas_mm2, samples, scale)


def _is_any(labels: np.ndarray, names: tuple[str, ...] | list[str]) -> np.ndarray:
    table = np.zeros(256, bool)
    table[[number for name in names for number in numbers_of(name)]] = True
    return table[labels]

"""Find the parts of a brain that are missing from its image or its mask, and measure them.

A part is missing where the registered template has brain and the scan has none. That alone is not
enough, for two reasons. No brain has quite the template's shape, so a part must also have a cut
surface. And the affine registration shrinks the template into what is left of the brain, so it is
fitted again without the region round the cut.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import scipy  # its submodules load at first use, and `brain-ibsr` needs none of them

from mrseg.brain.extraction.brain import MaskSource
from mrseg.brain.measures.cut_surface import BrainSurface, dilated, eroded
from mrseg.brain.measures.fitted import FittedBrain
from mrseg.brain.priors.library import Priors
from mrseg.brain.space.registration import MIN_CORRELATION, RegistrationFailure
from mrseg.interpolation import nearest
from mrseg.method import Job
from mrseg.registration.transform import Affine
from mrseg.structures import CSF, GM, WM
from mrseg.volume import Volume

if TYPE_CHECKING:
    from mrseg.brain.space.template import Template

_STEP, _GRID_MM = 2, 4  # every second voxel of the template is compared
_CENTRE_MM, _RADII_MM = np.array([0, -18, 10]), np.array([70, 88, 68])  # of the template's brain
_DIRECTIONS = {2: ("bottom", "top"), 1: ("back", "front"), 0: ("left", "right")}  # by axis
_CAUSES: dict[MaskSource, str] = {
    "extracted": "That part was erased, for example by defacing, or lies outside the field of view "
    "or the mask.",
    "given": "That part lies outside the given mask, or outside the field of view.",
    "stripped": "That part was stripped off with the skull, or lies outside the field of view.",
    "trimmed": "That part was stripped off with the skull, or lies outside the field of view.",
}


@dataclass(frozen=True)
class Criteria:
    """What counts as a missing part."""

    min_ml: float = 4
    """A smaller part cannot be told from the template's misfit."""
    min_cut_cm2: float = 3
    window_mm: float = 44
    """A cut surface has at least this area within a cube of this width."""
    min_scattered_cm2: float = 16
    """Scattered cuts count too if they add up to this, as where a mask is too tight all over."""
    min_core_ml: float = 4
    """A part's core is the tissue that lies at least 4 mm from both the mask and the template's
    surface. In the cerebellum, which has little white matter to lay bare, this much suffices."""
    max_cut_depth_mm: float = 15
    """A deeper cut counts only beside a core, since a mask may leave out the ventricles."""
    max_abnormal_fraction: float = 0.3
    """If more of a part's border is abnormal, the part was lost to disease or to surgery."""
    refit_margin_mm: float = 12
    refits: int = 2
    """The template is registered again so many times, without what lies this near to a cut."""


CRITERIA = Criteria()


class MissingPart(NamedTuple):
    volume_ml: float
    """Of grey and white matter."""
    location: str
    """Such as "at the front left"."""


def missing_warning(fitted: FittedBrain, job: Job, priors: Priors) -> str:
    """The warning that says where brain is missing and about how much, or "" if none is.

    A brain that the template has not been registered to is not checked.

    Parameters
    ----------
    fitted : FittedBrain
        The labelled brain.
    job : Job
        Its whole scan, and any masks of lesions.
    priors : Priors
        The template and the head network.
    """
    to_scan = _registration(fitted, priors)
    parts = missing_parts(fitted, job, priors.template, to_scan) if to_scan else []
    if not parts:
        return ""
    by_location: dict[str, float] = {}
    for volume_ml, location in parts:
        by_location[location] = by_location.get(location, 0) + volume_ml
    if len(by_location) == 1:
        where = f" {parts[0].location}"
    else:
        where = ": " + ", ".join(f"{_rounded(ml)} ml {at}" for at, ml in by_location.items())
    return (
        f"about {_rounded(sum(by_location.values()))} ml of the brain is missing{where}. "
        f"{_CAUSES[fitted.brain.source]} The volumes of that region, and the total volumes, are "
        "too small."
    )


def missing_parts(
    fitted: FittedBrain,
    job: Job,
    template: "Template",
    to_scan: Affine,
    criteria: Criteria = CRITERIA,
) -> list[MissingPart]:
    """The parts of the brain that are not in the image or not in the mask, the largest first.

    Parameters
    ----------
    fitted : FittedBrain
        The labelled brain.
    job : Job
        Its whole scan, and any masks of lesions. Nothing is missing within those.
    template : Template
        It gives the shape of a whole brain.
    to_scan : Affine
        The template's registration to the brain.
    criteria : Criteria
        What counts as missing.
    """
    from mrseg.brain.priors.registration_input import with_abnormal_filled
    from mrseg.brain.space.affine import refit_template

    surface, lesions = BrainSurface(fitted, job.scan), [given.mask for given in job.given]
    overlay, parts = _Overlay(surface, lesions, template, to_scan, criteria), []
    for _ in range(criteria.refits):
        if not overlay.suspect.any():
            break
        image = with_abnormal_filled(fitted.brain, fitted.contrast).padded(margin_mm=24)
        to_scan = refit_template(image, to_scan, template, fitted.contrast, overlay.unreliable())
        overlay = _Overlay(surface, lesions, template, to_scan, criteria)
        if not (parts := overlay.parts()):
            break
    return sorted(parts, reverse=True)


def _registration(fitted: FittedBrain, priors: Priors) -> Affine | None:
    if fitted.brain.registration:
        return fitted.brain.registration.to_scan
    if not fitted.plan.fallback_reason:
        return None
    from mrseg.brain.priors.affine_registration import register_template

    # A stripped brain that holds too little for the atlas has not kept its registration.
    found = register_template(fitted.brain, priors.head_network, priors.template, fitted.contrast)
    if isinstance(found, RegistrationFailure) or found.correlation < MIN_CORRELATION:
        return None
    return found.to_scan


def _rounded(ml: float) -> int:
    """The estimate is rough, and must not look precise."""
    return int(round(ml, 0 if ml < 20 else -1))


class _Overlay:
    """A brain's mask and its cut surface, laid over the registered template on a coarse grid."""

    def __init__(
        self,
        surface: BrainSurface,
        lesions: Sequence[Volume],
        template: "Template",
        to_scan: Affine,
        criteria: Criteria,
    ) -> None:
        self._surface, self._criteria, some = surface, criteria, np.s_[::_STEP, ::_STEP, ::_STEP]
        depth_mm, self._tissues = -template.distance[some], template.tissues[some]
        self._depth = Volume(depth_mm, template.affine @ np.diag([_STEP, _STEP, _STEP, 1]))
        self._in_scan = to_scan.move(self._depth)

        near = depth_mm > -1.5 * _GRID_MM
        points_mm = Affine(self._in_scan.affine).apply(np.argwhere(near))
        self._absent = np.ones(near.shape, bool)
        for mask in (surface.imaged, *lesions):
            voxels = Affine(mask.affine).inverse().apply(points_mm)
            self._absent[near] &= ~nearest(mask.data, voxels)
        # Erosion removes the sulci and the fissures that a tight mask leaves out.
        self._gaps = eroded(self._absent) & (depth_mm > 0)
        is_tissue = self._tissues[..., GM] + self._tissues[..., WM] > 0.5
        self._core = self._gaps & is_tissue & (depth_mm > _GRID_MM)

        voxels = Affine(self._in_scan.affine).inverse().apply(surface.points_mm)
        self._edge = np.ravel_multi_index(np.rint(voxels).astype(int).T, near.shape, mode="clip")
        self._is_off_stem = ~_near_brain_stem(Affine(self._depth.affine).apply(voxels))
        is_shallow = depth_mm.take(self._edge) < criteria.max_cut_depth_mm
        self._cuts = self._large_cuts(surface.is_cut & self._is_off_stem & is_shallow)
        self.suspect = self._cuts | self._large_cores()

    def unreliable(self) -> Volume:
        """The mask of the region that would mislead a registration."""
        margin_mm = self._criteria.refit_margin_mm
        distance_mm = scipy.ndimage.distance_transform_edt(~self.suspect, _GRID_MM)
        return self._depth.with_data(distance_mm <= np.where(self._absent, 2.5, 1) * margin_mm)

    def parts(self) -> list[MissingPart]:
        """Each connected region round the suspect voxels that meets the criteria."""
        surface, criteria = self._surface, self._criteria
        seeds = self.suspect | self._beside(self.suspect)
        regions, _ = scipy.ndimage.label(dilated(dilated(seeds)))
        lost_ml = self._absent * self._expected_ml()
        is_bare = (surface.is_cut | surface.is_white_matter) & self._is_off_stem
        parts = []
        for number in np.unique(regions[self.suspect]):
            region = regions == number
            weights = lost_ml[region]
            if weights.sum() < criteria.min_ml or self._is_ventricle(region):
                continue
            border = region.take(self._edge)
            if surface.is_abnormal[border].sum() > criteria.max_abnormal_fraction * border.sum():
                continue
            points_mm = Affine(self._depth.affine).apply(np.argwhere(region))
            is_cerebellar = _in_posterior_fossa(np.average(points_mm, axis=0, weights=weights))
            if is_cerebellar or self._area_cm2(is_bare[border].sum()) >= criteria.min_cut_cm2:
                location = _location(points_mm, is_cerebellar)
                parts.append(MissingPart(float(weights.sum()), location))
        return parts

    def _large_cuts(self, is_cut: np.ndarray) -> np.ndarray:
        """The grid's voxels that hold a part of a cut surface. `is_cut` is bool `(m,)`."""
        criteria, total_cm2 = self._criteria, self._area_cm2(is_cut.sum())
        if total_cm2 < criteria.min_cut_cm2:
            return np.zeros_like(self._absent)
        counts = np.bincount(self._edge[is_cut], minlength=self._absent.size)
        counts = counts.reshape(self._absent.shape).astype(np.float32)
        width = round(criteria.window_mm / _GRID_MM)
        in_window = width**3 * scipy.ndimage.uniform_filter(counts, width, mode="constant")
        is_dense = in_window * self._area_cm2(1) >= criteria.min_cut_cm2
        # A cut's rim lies in the windows of its middle.
        is_dense = scipy.ndimage.maximum_filter(is_dense, width) if is_dense.any() else is_dense
        if self._area_cm2(counts[~is_dense].sum()) >= criteria.min_scattered_cm2:
            return counts > 0
        return (counts > 0) & is_dense

    def _large_cores(self) -> np.ndarray:
        min_voxels = self._criteria.min_core_ml / self._in_scan.voxel_ml
        if self._core.sum() < min_voxels:
            return np.zeros_like(self._core)
        pieces, _ = scipy.ndimage.label(self._core)
        return self._core & (np.bincount(pieces.ravel()) >= min_voxels)[pieces]

    def _beside(self, voxels: np.ndarray) -> np.ndarray:
        """The gaps that touch some voxels, each as a whole."""
        pieces, _ = scipy.ndimage.label(self._gaps)
        return self._gaps & np.isin(pieces, pieces[dilated(dilated(voxels))])

    def _expected_ml(self) -> np.ndarray:
        """The grey and white matter that each voxel would hold in this brain."""
        tissue = self._tissues[..., GM] + self._tissues[..., WM]
        atrophy = min(self._surface.tissue_fraction / tissue[self._depth.data > 0].mean(), 1)
        return self._in_scan.voxel_ml * atrophy * tissue

    def _is_ventricle(self, region: np.ndarray, min_depth_mm: float = 24) -> bool:
        """Whether a region's gaps hold part of the template's ventricles, and are mostly deep."""
        gaps = region & self._gaps
        deep = gaps & (self._depth.data > min_depth_mm)
        return bool(2 * deep.sum() > gaps.sum() and self._tissues[deep][:, CSF].max() > 0.9)

    def _area_cm2(self, voxels: float) -> float:
        return float(voxels * self._surface.imaged.voxel_ml ** (2 / 3))


def _near_brain_stem(points_mm: np.ndarray) -> np.ndarray:
    """Whether white matter is bare at each point `(m, 3)` of the template in any intact brain."""
    x, y, z = points_mm.T
    return (abs(x) < 22) & (y > -58) & (y < 10) & (z < 0)


def _in_posterior_fossa(point_mm: np.ndarray) -> bool:
    """Whether a point of the template lies in the cerebellum or the brain stem."""
    x, y, z = point_mm
    return bool(z < -25 and y < (-15 if abs(x) < 20 else -45))


def _location(points_mm: np.ndarray, is_cerebellar: bool, min_offset: float = 0.33) -> str:
    """Where a part lies, from its points `(k, 3)` in the template.

    A direction is named if the part's centre is `min_offset` of the brain's radius that way.
    """
    offsets = (points_mm - _CENTRE_MM) / _RADII_MM
    centre = offsets.mean(axis=0)
    words = [
        names[int(centre[axis] > 0)]
        for axis, names in _DIRECTIONS.items()
        if abs(centre[axis]) > min_offset
    ]
    if words:
        return f"at the {' '.join(words)}{' (cerebellum or brain stem)' if is_cerebellar else ''}"
    is_peripheral = np.linalg.norm(offsets, axis=1).mean() > 2 * min_offset
    return "all over its surface" if is_peripheral else "in its middle"

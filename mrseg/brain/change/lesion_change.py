"""Find the lesions that are new, enlarged or shrunk, from the difference of two FLAIRs."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from mrseg.brain.change.flair_pair import FlairPair
from mrseg.brain.classes import CORTEX, WHITE_MATTER
from mrseg.brain.lesions.detection import FULL_CONNECTIVITY
from mrseg.brain.measures.fitted import FittedBrain
from mrseg.evaluation.noise import MAD_TO_SIGMA
from mrseg.interpolation import nearest
from mrseg.labels import LESION_CHANGE_LABELS
from mrseg.structures import CSF

NEW, ENLARGED, SHRUNK = (label.value for label in LESION_CHANGE_LABELS)


@dataclass(frozen=True)
class Criteria:
    """When a difference is a changed lesion. Intensities are fractions of white matter's."""

    min_z: float = 4.5
    """The peak of the difference must be so many times its expected error."""
    min_difference: float = 0.15
    """It must also reach this, however little noise there is. Cortex is about as much brighter."""
    edge_factor: float = 2
    """The error at edges, from misregistration and thick slices, has heavy tails. So its robust
    estimate is multiplied by this."""
    contrast_error: float = 0.2
    """The fraction by which an unchanged lesion's contrast may differ between two scans."""
    min_tissue: float = 0.6
    """A darker voxel holds CSF. No lesion can appear there, or next to it."""
    surface_mm: float = 2.5
    """The lesion network misses some new lesions, so the search goes beyond its mask. There it
    leaves out the cortex, and this depth under the CSF: vessels, flowing CSF and the ventricles'
    bright lining differ from scan to scan."""
    outline: float = 0.4
    """A change is outlined at this fraction of its peak."""
    min_volume_mm3: float = 14
    """That of a sphere of 3 mm, the smallest that counts as a lesion in multiple sclerosis."""
    min_lesion: float = 1.3
    """What was this bright before is an old lesion, even if the lesion network missed it."""
    rim_mm: float = 2.5
    min_in_rim: float = 0.5
    """A gain enlarges an old lesion if this fraction of it lies within `rim_mm` of one, or if it
    surrounds one. Otherwise it is a new lesion, even if it touches an old one."""


class LesionChange(NamedTuple):
    labels: np.ndarray
    """uint8, on the later brain's grid: `NEW`, `ENLARGED`, `SHRUNK` or 0."""
    detection_limit: float
    """The least rise in brightness that is found in normal white matter, as a fraction of it."""


class _Masks(NamedTuple):
    """Of one visit."""

    focal: np.ndarray
    tissue: np.ndarray
    cortex: np.ndarray
    normal_white: np.ndarray
    lesions: np.ndarray

    @classmethod
    def of(cls, visit: FittedBrain) -> "_Masks":
        assert visit.lesions is not None
        classes, is_tissue = visit.tissues.fit.labels, visit.tissues.labels != CSF
        masks = visit.abnormal.focal > 0, is_tissue, classes == CORTEX, classes == WHITE_MATTER
        return cls(*map(visit.brain.on_grid, (*masks, visit.lesions)))


def find_lesion_change(
    earlier: FittedBrain, later: FittedBrain, pair: FlairPair, criteria: Criteria
) -> LesionChange:
    """Map the changed lesions. Masses and cavities are left out.

    Parameters
    ----------
    earlier, later : FittedBrain
        Two visits, each with its lesions.
    pair : FlairPair
        Their FLAIRs.
    criteria : Criteria
        What counts as a change.
    """
    brain, spacing, now = later.brain, later.brain.intensity.spacing, _Masks.of(later)
    then = _Masks(*(brain.on_grid(nearest(m, pair.earlier_voxels)) for m in _Masks.of(earlier)))
    seen = pair.seen & ~then.focal & ~now.focal
    noise, edge_error = _errors(pair, seen, then.normal_white & now.normal_white)

    def brighter(image: np.ndarray, other: np.ndarray, sites: np.ndarray) -> np.ndarray:
        baseline = np.maximum(other, 1)
        threshold = _threshold(baseline, noise, edge_error, criteria)
        sites = sites & ndimage.binary_erosion(other > criteria.min_tissue)
        return _regions((image - baseline) * seen, threshold, sites, spacing.prod(), criteria)

    interior = ndimage.minimum_filter(then.tissue & now.tissue, brain.window(criteria.surface_mm))
    interior &= ~then.cortex & ~now.cortex
    gained = brighter(pair.after, pair.before, now.lesions | interior)
    old = then.lesions | (interior & (pair.before > criteria.min_lesion))
    labels = _new_or_enlarged(gained, old, spacing, criteria)
    labels[brighter(pair.before, pair.after, then.lesions) > 0] = SHRUNK
    return LesionChange(labels, max(criteria.min_z * noise, criteria.min_difference))


def _errors(
    pair: FlairPair, seen: np.ndarray, white: np.ndarray, min_step: float = 0.25
) -> tuple[float, float]:
    """Robust σs of the difference: in white matter, and at edges as a fraction of their step."""
    deviations, steps = np.abs(pair.after - pair.before), _steps(pair.before)
    edges = ndimage.binary_erosion(seen) & (steps > min_step)
    medians = np.median(deviations[seen & white]), np.median(deviations[edges] / steps[edges])
    return MAD_TO_SIGMA * float(medians[0]), MAD_TO_SIGMA * float(medians[1])


def _steps(image: np.ndarray) -> np.ndarray:
    """From each voxel up to its brightest neighbour."""
    return ndimage.maximum_filter(image, 3) - image


def _threshold(
    baseline: np.ndarray, noise: float, edge_error: float, criteria: Criteria
) -> np.ndarray:
    """It is higher beside and within whatever was bright already."""
    at_edges = criteria.edge_factor * edge_error * np.maximum(_steps(baseline) - noise, 0)
    error = np.sqrt(noise**2 + at_edges**2 + (criteria.contrast_error * (baseline - 1)) ** 2)
    return np.maximum(criteria.min_z * error, criteria.min_difference)


def _regions(
    rise: np.ndarray, threshold: np.ndarray, sites: np.ndarray, voxel_mm3: float, criteria: Criteria
) -> np.ndarray:
    """Number the regions in which the `rise` exceeds the `threshold` at one of the `sites`."""
    peaks = sites & (rise > threshold)
    regions, count = ndimage.label(rise > criteria.outline * threshold, FULL_CONNECTIVITY)
    heights = np.zeros(count + 1, np.float32)
    np.maximum.at(heights, regions[peaks], rise[peaks])
    outlined = (heights > 0)[regions] & (rise > criteria.outline * heights[regions])

    regions, count = ndimage.label(outlined, FULL_CONNECTIVITY)
    is_large = np.bincount(regions.ravel()) * voxel_mm3 >= criteria.min_volume_mm3
    return regions * (is_large & np.isin(np.arange(count + 1), regions[peaks]))[regions]


def _new_or_enlarged(
    regions: np.ndarray, old: np.ndarray, spacing: np.ndarray, criteria: Criteria
) -> np.ndarray:
    reach = np.maximum(criteria.rim_mm // spacing, 1).astype(int)
    rim = ndimage.maximum_filter(old, 2 * reach + 1)
    labels = np.zeros(regions.shape, np.uint8)
    for voxels in ndimage.value_indices(regions, ignore_value=0).values():
        centre = tuple(np.mean(voxels, axis=1).round().astype(int))
        surrounds = old[centre] and regions[centre] == 0
        labels[voxels] = ENLARGED if surrounds or rim[voxels].mean() >= criteria.min_in_rim else NEW
    return labels

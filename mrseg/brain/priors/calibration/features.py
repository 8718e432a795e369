"""A tissue model's features for each voxel: nearby intensities, the blurred mask, and position.

Stored models depend on these features and their order. To change them, raise the model's format
version and keep this set for the older one.
"""

from itertools import product
from typing import NamedTuple

import numpy as np
from nibabel.affines import apply_affine
from scipy import ndimage

from mrseg._runtime.threads import in_threads
from mrseg.brain.extraction.brain import Brain
from mrseg.brain.mixture import tissue_mixture
from mrseg.brain.space.template import Template
from mrseg.contrasts import Contrast
from mrseg.hmrf.bias import BiasEstimator
from mrseg.hmrf.kmeans import kmeans
from mrseg.hmrf.settings import BiasSettings
from mrseg.hmrf.sites import sample_voxels
from mrseg.hmrf.start import first_field
from mrseg.registration.transform import Affine
from mrseg.volume import Volume


class Probe(NamedTuple):
    """A map is blurred by σ `blur_mm`, and sampled at the offsets `pattern` × `size_mm`."""

    blur_mm: float
    pattern: np.ndarray
    size_mm: float


CUBE = np.array(list(product((-1, 0, 1), repeat=3)))
CROSS = CUBE[np.abs(CUBE).sum(axis=1) <= 1]
CENTRE = np.zeros((1, 3), int)
REACH_MM = 8.0
INTENSITY_PROBES = (
    Probe(0, CUBE, 1),
    Probe(1.2, CROSS, 2.5),
    Probe(2.5, CROSS, 5),
    Probe(6, CENTRE, 0),
)
MASK_PROBES = (Probe(1.5, CENTRE, 0), Probe(4, CROSS, REACH_MM))
"""These sample the blurred brain mask, which shows how near a voxel is to the mask's edge."""
POSITION_FEATURES = 8
COUNT = sum(len(probe.pattern) for probe in INTENSITY_PROBES + MASK_PROBES) + POSITION_FEATURES

# These bring every feature to a range of a few units.
BACKGROUND, MAX_INTENSITY = -3, 2.5
POSITION_UNIT_MM, MIDLINE_UNIT_MM, DEPTH_UNIT_MM, PROBABILITY_GAIN = 30, 20, 15, 3

# The features have their own bias correction, so they do not depend on the pipeline's settings.
FEATURE_BIAS = BiasSettings("polynomial", degree=2, ridge=0.02)


class Features:
    """The features of the voxels of `mask`, in C order, computed on demand.

    Parameters
    ----------
    brain : Volume
        The bias-corrected intensities.
    mask : bool array (x, y, z)
        The brain's voxels, on the same grid.
    template : Template
        It gives each voxel's depth and tissue probabilities.
    to_scan : Affine
        From the template's millimetres to the brain's.
    """

    def __init__(
        self, brain: Volume, mask: np.ndarray, template: Template, to_scan: Affine
    ) -> None:
        self._template, self._brain = template, to_scan.inverse().move(brain)
        self._spacing = brain.spacing
        self._margin = np.ceil(REACH_MM / brain.spacing).astype(int)
        inside = np.pad(mask, [(margin, margin) for margin in self._margin])
        self._shape, self._sites = inside.shape, np.flatnonzero(inside)

        values = brain.data[mask]
        _, middle, bright = kmeans(values, 3)
        standardised = np.full(inside.shape, BACKGROUND, np.float32)
        standardised[inside] = np.clip(
            (values - middle) / (bright - middle), BACKGROUND, MAX_INTENSITY
        )
        mask_image = np.where(inside, np.float32(1), np.float32(BACKGROUND))
        probes = [(standardised, probe) for probe in INTENSITY_PROBES]
        probes += [(mask_image, probe) for probe in MASK_PROBES]
        self._maps = in_threads(lambda pair: self._prepare(*pair), probes)

    def __len__(self) -> int:
        return len(self._sites)

    def of(self, which: np.ndarray | slice, mirrored: bool = False) -> np.ndarray:
        """The features `(m, COUNT)` of some of the voxels.

        Parameters
        ----------
        which : int array (m,) or slice
            Indices among the mask's voxels.
        mirrored : bool
            Whether to give the features of the brain's left-right mirror image.
        """
        sites, side = self._sites[which], np.array([-1 if mirrored else 1, 1, 1])
        strides = np.array([self._shape[1] * self._shape[2], self._shape[2], 1])
        rows = [
            flat[sites + step] for flat, offsets in self._maps for step in offsets * side @ strides
        ]
        return np.array(rows + self._position_features(sites, side), np.float32).T

    def _position_features(self, sites: np.ndarray, side: np.ndarray) -> list[np.ndarray]:
        template = self._template
        voxels = np.column_stack(np.unravel_index(sites, self._shape)) - self._margin
        mm = apply_affine(self._brain.affine, voxels)
        nearest = apply_affine(np.linalg.inv(template.affine), mm).round().astype(int)
        at = tuple(np.clip(nearest, 0, np.array(template.distance.shape) - 1).T)
        return [
            *(mm * side).T / POSITION_UNIT_MM,
            np.abs(mm[:, 0]) / MIDLINE_UNIT_MM,
            template.distance[at] / DEPTH_UNIT_MM,
            *template.tissues[at].T * PROBABILITY_GAIN,
        ]

    def _prepare(self, image: np.ndarray, probe: Probe) -> tuple[np.ndarray, np.ndarray]:
        """The flat blurred map, and the probe's offsets in voxels."""
        blurred = ndimage.gaussian_filter(image, probe.blur_mm / self._spacing, truncate=2.5)
        lengths = np.maximum(np.round(probe.size_mm / self._spacing), 1).astype(int)
        return blurred.ravel(), probe.pattern * lengths


def voxel_features(brain: Brain, template: Template, contrast: Contrast) -> Features:
    """Correct a brain's bias field, and prepare the features of its voxels.

    Parameters
    ----------
    brain : Brain
        With its affine registration.
    template : Template
        The one that was registered.
    contrast : Contrast
        The scan's.
    """
    assert brain.registration is not None
    samples, _ = sample_voxels(brain.intensity.data[brain.mask], brain.mask)
    bias = BiasEstimator(samples, brain.mask.shape, brain.intensity.spacing, FEATURE_BIAS)
    field = first_field(bias, tissue_mixture(contrast))
    corrected = brain.intensity.with_data(brain.intensity.data.copy())
    corrected.data[brain.mask] /= field.in_mask(brain.mask)
    return Features(corrected, brain.mask, template, brain.registration.to_scan)

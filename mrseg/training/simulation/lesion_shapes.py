"""White-matter lesions as a FLAIR shows them: spots, patches and bands, with edges that fade."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.spatial.transform import Rotation
from scipy.special import expit, logit

from mrseg.registration.smoothing import gaussian
from mrseg.training.simulation.fields import ramp, smooth_noise
from mrseg.volume import Volume

EDGE_SEVERITY = 0.42
"""Experts draw a lesion's edge about where it has this fraction of its full brightness."""
RADII_MM = (1.3, 6.5)  # of the smallest and the largest spots
FAR_MM = 30  # the distance given to voxels that have no lesion near them


class Lesions(NamedTuple):
    """The lesions in the white matter of each voxel."""

    fraction: np.ndarray
    """(*grid): the fraction of the white matter that is lesion."""
    severity: np.ndarray
    """(*grid): the added brightness, 1 at a typical lesion's centre and fading beyond its edge."""


def draw_lesions(
    white: np.ndarray,
    labelled_lesions: np.ndarray,
    from_ventricles_mm: np.ndarray,
    grid: Volume,
    rng: np.random.Generator,
) -> Lesions:
    """Draw a random mixture of the kinds of lesion.

    `white` and `labelled_lesions` are partial-volume fractions: of white matter, and of the label
    map's own lesions. Each kind is drawn as a signed depth in mm, which is positive inside.
    """
    depth_mm = np.full(white.shape, -FAR_MM, np.float32)
    if rng.random() < 0.65:
        depth_mm = _spots(white, from_ventricles_mm, grid, rng)
    if rng.random() < 0.3:
        depth_mm = np.maximum(depth_mm, _bands(from_ventricles_mm, grid, rng))
    if rng.random() < 0.25:
        depth_mm = np.maximum(depth_mm, _plaques(from_ventricles_mm, grid, rng))
    if rng.random() < 0.2:
        depth_mm = np.maximum(depth_mm, _patches(from_ventricles_mm, grid, rng))
    if rng.random() < 0.25:
        blurred = ndimage.gaussian_filter(labelled_lesions, 1.5 / grid.spacing, truncate=3)
        depth_mm = np.maximum(depth_mm, 1.5 * logit(blurred.clip(1e-9, 0.99)) + rng.uniform(0, 2))

    width_mm = rng.uniform(0.25, 1) * np.exp(0.35 * smooth_noise(grid, 15, rng))
    body = expit(depth_mm / width_mm + np.float32(logit(EDGE_SEVERITY)))
    # White matter round a heavy lesion load is faintly bright. Experts do not label that.
    load = gaussian((ramp(depth_mm) * white)[..., None], rng.uniform(2, 5))[..., 0]
    halo = rng.uniform(0, 0.4) * np.minimum(rng.uniform(2, 8) * load, 1)
    unevenness = rng.uniform(0.08, 0.25) * smooth_noise(grid, 14, rng)
    unevenness += rng.uniform(0, 0.15) * smooth_noise(grid, 4, rng)
    return Lesions(ramp(depth_mm), (halo + (1 - halo) * body) * np.exp(unevenness))


def _spots(
    white: np.ndarray, from_ventricles_mm: np.ndarray, grid: Volume, rng: np.random.Generator
) -> np.ndarray:
    """The depth in ragged ovals, most of which are near the ventricles."""
    depth_mm = np.full(white.shape, -FAR_MM, np.float32)
    sites = np.flatnonzero(white > 0.9)
    odds = np.exp(-np.abs(from_ventricles_mm.ravel()[sites].astype(float)) / 8) + 0.12
    count = rng.poisson(odds.sum() * grid.voxel_ml * np.exp(rng.uniform(-2.5, 0.3)))
    if not count:
        return depth_mm
    ragged = smooth_noise(grid, rng.uniform(3, 7), rng)
    for site in rng.choice(sites, count, p=odds / odds.sum()):
        centre = np.array(np.unravel_index(site, white.shape))
        radius_mm = RADII_MM[0] * (RADII_MM[1] / RADII_MM[0]) ** rng.random() ** 1.3
        reach = np.ceil((2 * radius_mm + 6) / grid.spacing).astype(int)
        box = tuple(map(slice, np.maximum(centre - reach, 0), centre + reach + 1))
        offsets = np.moveaxis(np.indices(depth_mm[box].shape), 0, -1) - np.minimum(centre, reach)
        axes = Rotation.from_quat(rng.normal(size=4)).as_matrix() * np.exp(rng.normal(0, 0.28, 3))
        distance_mm = np.linalg.norm(offsets * grid.spacing @ axes, axis=-1)
        edge_mm = radius_mm * (1 + rng.uniform(0, 0.25) * ragged[box])
        depth_mm[box] = np.maximum(depth_mm[box], edge_mm - distance_mm)
    return depth_mm


def _bands(from_ventricles_mm: np.ndarray, grid: Volume, rng: np.random.Generator) -> np.ndarray:
    """The depth in periventricular bands, from short stretches of the wall to confluent."""
    waves = smooth_noise(grid, rng.uniform(10, 30), rng)
    reach_mm = rng.uniform(-4, 12) + rng.uniform(2, 6) * waves
    reach_mm += rng.uniform(0, 1.5) * smooth_noise(grid, 5, rng)
    return reach_mm - np.maximum(from_ventricles_mm, 0)


def _plaques(from_ventricles_mm: np.ndarray, grid: Volume, rng: np.random.Generator) -> np.ndarray:
    """The depth in plaques that lie flat on the ventricles' wall, as in multiple sclerosis."""
    along_mm = 6 * (smooth_noise(grid, rng.uniform(10, 20), rng) - rng.uniform(0.2, 1))
    return np.minimum(along_mm, rng.uniform(2, 5) - np.maximum(from_ventricles_mm, 0))


def _patches(from_ventricles_mm: np.ndarray, grid: Volume, rng: np.random.Generator) -> np.ndarray:
    """The depth in patches of deep white matter, as in small-vessel disease."""
    size_mm = rng.uniform(6, 18)
    pattern = smooth_noise(grid, size_mm, rng) + 0.25 * smooth_noise(grid, 4, rng)
    return size_mm / 3 * (pattern - rng.uniform(-0.3, 1.2) - from_ventricles_mm / 15)

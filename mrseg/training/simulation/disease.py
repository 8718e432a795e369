"""Lesions, focal atrophy and cavities. `shape.py` has global atrophy and enlarged ventricles."""

import numpy as np
from scipy import ndimage

from mrseg.training.simulation.fields import along, ramp, smooth_noise
from mrseg.volume import Volume


def lesions(from_ventricles_mm: np.ndarray, grid: Volume, rng: np.random.Generator) -> np.ndarray:
    """The fraction of each voxel's white matter that is lesion, from a few spots to confluent."""
    reach_mm = rng.uniform(-7, 17) + rng.uniform(2, 7) * smooth_noise(grid, rng.uniform(6, 20), rng)
    return ramp((reach_mm - from_ventricles_mm) / rng.uniform(1, 4))


def spared_rim(
    grey: np.ndarray, grid: Volume, max_width_mm: float, rng: np.random.Generator
) -> np.ndarray:
    """How much each voxel is spared, from 0 to 1. Lesions often spare a rim round grey matter."""
    sigma_mm = max(rng.uniform(-0.5, 1), 0) * max_width_mm / 1.5
    return np.minimum(ndimage.gaussian_filter(grey, sigma_mm / grid.spacing, truncate=2.5) * 8, 1)


def atrophied_layer(structure: np.ndarray, grid: Volume, rng: np.random.Generator) -> np.ndarray:
    """The layer that a `structure` loses on one side, which is usually the upper side.

    Both the structure and the result are partial-volume fractions.
    """
    direction = rng.normal((0, 0, 0.8), 0.6)
    voxels = rng.uniform(1, 5) * direction / np.linalg.norm(direction) / grid.spacing
    moved = np.roll(structure, -np.rint(voxels).astype(int), (0, 1, 2))
    return np.maximum(structure - moved, 0) * ramp(1 + smooth_noise(grid, 20, rng))


def cavity(inside: np.ndarray, grid: Volume, rng: np.random.Generator) -> np.ndarray:
    """The partial-volume fractions of a stroke's cavity: a ragged ball round a voxel `inside`."""
    centre = np.unravel_index(rng.choice(np.flatnonzero(inside)), inside.shape)
    offsets = [along(axis * rng.uniform(0.7, 1.4), grid) for axis in np.eye(3)]
    distance_mm = np.sqrt(sum((offset - offset[centre]) ** 2 for offset in offsets))
    return ramp((rng.uniform(8, 42) + 4 * smooth_noise(grid, 18, rng) - distance_mm) / 2)

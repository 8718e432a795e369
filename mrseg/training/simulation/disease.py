"""Where a simulated brain has lesions and holes. `shape.py` has atrophy and large ventricles."""

import numpy as np
from scipy import ndimage

from mrseg.training.simulation.fields import along, ramp, smooth_noise
from mrseg.volume import Volume


def lesions(from_ventricles_mm: np.ndarray, grid: Volume, rng: np.random.Generator) -> np.ndarray:
    """The share of each voxel's white matter that is lesion: from a few spots to confluent."""
    reach_mm = rng.uniform(-7, 17) + rng.uniform(2, 7) * smooth_noise(grid, rng.uniform(6, 20), rng)
    return ramp((reach_mm - from_ventricles_mm) / rng.uniform(1, 4))


def spared(grey: np.ndarray, grid: Volume, most_mm: float, rng: np.random.Generator) -> np.ndarray:
    """How far each voxel is spared by lesions, which often leave a rim round the `grey` matter."""
    sigma_mm = max(rng.uniform(-0.5, 1), 0) * most_mm / 1.5
    return np.minimum(ndimage.gaussian_filter(grey, sigma_mm / grid.spacing, truncate=2.5) * 8, 1)


def wasted_layer(structure: np.ndarray, grid: Volume, rng: np.random.Generator) -> np.ndarray:
    """What a `structure` loses on one side, which is mostly the upper. Both are shares."""
    direction = rng.normal((0, 0, 0.8), 0.6)
    voxels = rng.uniform(1, 5) * direction / np.linalg.norm(direction) / grid.spacing
    moved = np.roll(structure, -np.rint(voxels).astype(int), (0, 1, 2))
    return np.maximum(structure - moved, 0) * ramp(1 + smooth_noise(grid, 20, rng))


def cavity(inside: np.ndarray, grid: Volume, rng: np.random.Generator) -> np.ndarray:
    """Each voxel's share of a ragged ball, as a stroke leaves, round a voxel `inside`."""
    centre = np.unravel_index(rng.choice(np.flatnonzero(inside)), inside.shape)
    offsets = [along(axis * rng.uniform(0.7, 1.4), grid) for axis in np.eye(3)]
    distance_mm = np.sqrt(sum((offset - offset[centre]) ** 2 for offset in offsets))
    return ramp((rng.uniform(8, 42) + 4 * smooth_noise(grid, 18, rng) - distance_mm) / 2)

"""Where a simulated brain has lesions and cavities. `shape.py` has atrophy and large ventricles."""

import numpy as np

from mrseg.training.simulation.fields import along, ramp, smooth_noise
from mrseg.volume import Volume


def lesions(from_ventricles_mm: np.ndarray, grid: Volume, rng: np.random.Generator) -> np.ndarray:
    """The share of each voxel's white matter that is lesion: from a few spots to confluent."""
    reach_mm = rng.uniform(-8, 14) + 6 * smooth_noise(grid, rng.uniform(6, 20), rng)
    return ramp((reach_mm - from_ventricles_mm) / 2)


def cavity(inside: np.ndarray, grid: Volume, rng: np.random.Generator) -> np.ndarray:
    """Each voxel's share of a ragged ball, as a stroke leaves, round a voxel `inside`."""
    centre = np.unravel_index(rng.choice(np.flatnonzero(inside)), inside.shape)
    offsets = [along(axis * rng.uniform(0.7, 1.4), grid) for axis in np.eye(3)]
    distance_mm = np.sqrt(sum((offset - offset[centre]) ** 2 for offset in offsets))
    return ramp((rng.uniform(8, 42) + 4 * smooth_noise(grid, 18, rng) - distance_mm) / 2)

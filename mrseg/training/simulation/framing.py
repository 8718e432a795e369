"""Masks of what remains of a head after cropping, defacing or skull stripping."""

import numpy as np
from scipy import ndimage

from mrseg.training.simulation.fields import along, smooth_noise
from mrseg.volume import Volume


def field_of_view(grid: Volume, rng: np.random.Generator) -> np.ndarray:
    """A slab, mostly axial and slightly oblique, that may cut off the vertex or the cerebellum.

    Parameters
    ----------
    grid : Volume
        It is centred on the brain. Only its shape and its voxel size are read.
    rng : numpy.random.Generator
        The only source of randomness.
    """
    normal = np.eye(3)[rng.choice(3, p=(0.12, 0.08, 0.8))] + rng.normal(0, (0.04, 0.15, 0.04))
    height_mm = along(normal / np.linalg.norm(normal), grid)
    return (height_mm > -rng.uniform(25, 85)) & (height_mm < rng.uniform(35, 85))


def without_face(
    outside_skull_mm: np.ndarray, grid: Volume, rng: np.random.Generator
) -> np.ndarray:
    """The mask of the voxels that defacing keeps."""
    forward_and_down = np.array([0, 1, -rng.uniform(0.6, 2.5)])
    face = along(forward_and_down / np.linalg.norm(forward_and_down), grid) > rng.uniform(35, 70)
    return ~face | (outside_skull_mm < rng.uniform(2, 12))


def tightly_stripped(brain: np.ndarray, grid: Volume, rng: np.random.Generator) -> np.ndarray:
    """A tight brain mask. It includes narrow sulci, as most tools' masks do.

    `brain` is each voxel's partial-volume fraction of brain.
    """
    smooth = ndimage.gaussian_filter(brain, rng.uniform(1.5, 4) / grid.spacing, truncate=2.5)
    return (brain > rng.uniform(0.1, 0.6)) | (smooth > rng.uniform(0.2, 0.65))


def loosely_stripped(
    outside_skull_mm: np.ndarray, grid: Volume, rng: np.random.Generator
) -> np.ndarray:
    """A loose brain mask, which includes some dura, bone or even scalp."""
    margin_mm = rng.uniform(-1, 6) if rng.random() < 0.7 else rng.uniform(6, 16)
    return outside_skull_mm < margin_mm + rng.uniform(0, 1.5) * smooth_noise(grid, 35, rng)

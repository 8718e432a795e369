"""Training examples for the lesion network, which are patches from anywhere in a brain."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from nibabel.affines import apply_affine, from_matvec
from scipy.spatial.transform import Rotation

from mrseg.brain.lesions.network_input import VOXEL_MM, network_input
from mrseg.training.simulation.anatomy import Anatomy
from mrseg.training.simulation.materials import FIRST_OF_BRAIN
from mrseg.training.simulation.pair import simulate_pair
from mrseg.volume import Volume

SHAPE = (48, 56, 48)


class Example(NamedTuple):
    blocks: np.ndarray
    lesions: np.ndarray
    """(*grid): each voxel's partial-volume fraction of lesion."""


def draw_example(
    anatomies: Sequence[Anatomy],
    rng: np.random.Generator,
    *,
    periventricular_probability: float = 0.55,
    registration_error_mm: float = 2.5,
) -> Example:
    """Simulate one patch of a FLAIR and a first contrast.

    Parameters
    ----------
    anatomies : sequence of Anatomy
        The heads to choose from.
    rng : numpy.random.Generator
        The source of randomness.
    periventricular_probability : float
        How often the patch is centred near the ventricles, where most lesions are.
    registration_error_mm : float
        The σ of the shift that is added to the template coordinates, since a real registration is
        not exact.
    """
    anatomy = anatomies[int(rng.integers(len(anatomies)))]
    grid = Volume(np.empty(SHAPE), _random_patch(anatomy, rng, periventricular_probability))
    pair = simulate_pair(anatomy, grid, rng)
    error = from_matvec(np.eye(3), rng.normal(0, registration_error_mm, 3))
    to_template = error @ np.linalg.inv(anatomy.from_template) @ grid.affine
    blocks = network_input(
        pair.flair, pair.first, np.array([pair.grey, 1]), to_template, pair.sides_mm
    )
    return Example(blocks, pair.lesions)


def _random_patch(
    anatomy: Anatomy, rng: np.random.Generator, periventricular_probability: float
) -> np.ndarray:
    """The affine of a patch's grid, which is roughly upright and often mirrored."""
    points = rng.uniform(0, np.array(anatomy.materials.shape) - 1, (3000, 3))
    points = points[anatomy.materials[*points.astype(int).T] >= FIRST_OF_BRAIN]
    from_ventricles_mm = anatomy.distances_at(points[:25])[:, 4]
    is_periventricular = rng.random() < periventricular_probability
    centre = points[from_ventricles_mm.argmin() if is_periventricular else 0]

    upright = Rotation.from_matrix(anatomy.from_template[:3, :3])
    rotation = upright * Rotation.from_euler("xyz", rng.normal(0, (10, 4, 4)), degrees=True)
    sides_mm = VOXEL_MM * np.exp(rng.normal(-0.03, 0.07) + rng.normal(0, 0.04, 3))
    linear = rotation.as_matrix() * sides_mm * (rng.choice((-1, 1)), 1, 1)
    return from_matvec(linear, centre - apply_affine(from_matvec(linear), np.array(SHAPE) / 2))

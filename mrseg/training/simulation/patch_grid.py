"""Choose where in a brain a patch lies."""

import numpy as np
from nibabel.affines import apply_affine, from_matvec
from scipy.spatial.transform import Rotation

from mrseg.brain.networks.patches import VOXEL_MM
from mrseg.training.simulation.anatomy import Anatomy
from mrseg.training.simulation.materials import FIRST_OF_BRAIN
from mrseg.volume import Volume

SHAPE = (48, 56, 48)


def draw_patch(
    anatomy: Anatomy, rng: np.random.Generator, periventricular_probability: float
) -> Volume:
    """A patch's grid, which is roughly upright and often mirrored.

    Parameters
    ----------
    anatomy : Anatomy
        The grid's affine leads into its millimetres.
    rng : numpy.random.Generator
        The source of randomness.
    periventricular_probability : float
        How often the patch is centred near the ventricles, where most lesions are.
    """
    points = rng.uniform(0, np.array(anatomy.materials.shape) - 1, (3000, 3))
    points = points[anatomy.materials[*points.astype(int).T] >= FIRST_OF_BRAIN]
    from_ventricles_mm = anatomy.distances_at(points[:25])[:, 4]
    is_periventricular = rng.random() < periventricular_probability
    centre = points[from_ventricles_mm.argmin() if is_periventricular else 0]

    upright = Rotation.from_matrix(anatomy.from_template[:3, :3])
    rotation = upright * Rotation.from_euler("xyz", rng.normal(0, (10, 4, 4)), degrees=True)
    sides_mm = VOXEL_MM * np.exp(rng.normal(-0.03, 0.07) + rng.normal(0, 0.04, 3))
    linear = rotation.as_matrix() * sides_mm * (rng.choice((-1, 1)), 1, 1)
    origin = centre - apply_affine(from_matvec(linear), np.array(SHAPE) / 2)
    return Volume(np.empty(SHAPE), from_matvec(linear, origin))


def registered_to_template(
    anatomy: Anatomy, grid: Volume, rng: np.random.Generator, error_mm: float = 2.5
) -> np.ndarray:
    """The affine `(4, 4)` from a patch's voxels to the template, as a registration would find it.

    Parameters
    ----------
    anatomy : Anatomy
        The head that the patch is from.
    grid : Volume
        From `draw_patch`.
    rng : numpy.random.Generator
        The source of randomness.
    error_mm : float
        The σ of the shift that is added, since a real registration is not exact.
    """
    error = from_matvec(np.eye(3), rng.normal(0, error_mm, 3))
    return error @ np.linalg.inv(anatomy.from_template) @ grid.affine

"""Prepare a label map for simulation, by adding the layers of the head that it lacks."""

from typing import NamedTuple

import numpy as np
from nibabel.affines import apply_affine, from_matvec
from scipy import ndimage
from scipy.spatial.transform import Rotation

from mrseg.brain.space.template import Template
from mrseg.contrasts import T1
from mrseg.errors import InputError
from mrseg.interpolation import interpolate, regridded
from mrseg.registration.affine import AffineLevel
from mrseg.registration.resample import coarsened
from mrseg.registration.transform import Affine
from mrseg.training.simulation.deep_detail import add_deep_detail
from mrseg.training.simulation.materials import FIRST_INTRACRANIAL, FIRST_OF_BRAIN, materials_of
from mrseg.training.simulation.materials import Material as M
from mrseg.volume import Volume, largest_piece

FORAMEN_MAGNUM_Z = -68  # in the template's millimetres
# The depth below the skin's surface at which each layer ends.
FAT_LAYERS_MM = {M.INNER_FAT: 11, M.MIDDLE_FAT: 7, M.OUTER_FAT: 4, M.SKIN: 2}
ORBIT_MM = 5  # orbital fat lies within this distance of the eye's muscles
LEFT_CEREBRUM, RIGHT_CEREBRUM, CEREBELLUM = (2, 3), (41, 42), (7, 8, 46, 47)


class Anatomy(NamedTuple):
    """One head. Its coordinates in mm are the voxel indices of `materials`."""

    materials: np.ndarray
    """The uint8 `Material` of each voxel, in upright orientation."""
    from_template: np.ndarray
    """(4, 4): the affine from the template's millimetres to the anatomy's."""
    distances: np.ndarray
    """(*grid, 8), at every second voxel: the signed distance in mm from the intracranial cavity
    and its gradient, then the same for the lateral ventricles."""

    def distances_at(self, points: np.ndarray) -> np.ndarray:
        """Interpolate `distances` at points.

        Parameters
        ----------
        points : array (n, 3)
            In the anatomy's millimetres.

        Returns
        -------
        array (n, 8)
            The channels of `distances`.
        """
        return interpolate(self.distances, (points - 0.5) / 2)


def prepare_anatomy(label_map: Volume, template: Template) -> Anatomy:
    """Register the template to a label map, and add the detail that real scans show.

    Parameters
    ----------
    label_map : Volume
        A whole head with voxels of 1 mm, numbered as in `materials.LABEL_NUMBERS`.
    template : Template
        The template to register.
    """
    label_map = label_map.upright()
    labels = np.ascontiguousarray(label_map.data)
    materials = materials_of(labels)
    if not np.allclose(label_map.spacing, 1, atol=0.05):
        raise InputError("a label map must have voxels of 1 mm.")
    for needed in (M.BONE, M.CSF, M.CORTEX, M.LATERAL_VENTRICLE):
        if needed not in materials:
            raise InputError(
                f"it labels no {needed.name.lower()}, so it is not a map of a whole head."
            )

    from_template = _register_template(template, materials)
    cavity = _add_dura(materials, from_template)
    _add_falx(materials, labels)
    _add_fat_and_diploe(materials)
    add_deep_detail(materials, from_template)
    _mark_cortical_surface(materials)
    ventricles = np.isin(materials, (M.LATERAL_VENTRICLE, M.CHOROID_PLEXUS))
    distances = np.concatenate(
        [_distance_and_gradient(cavity), _distance_and_gradient(ventricles)], axis=-1
    )
    return Anatomy(materials, from_template.matrix, distances)


def _register_template(template: Template, materials: np.ndarray) -> Affine:
    """The affine registration of the template to an image made from the `materials`.

    CSF is made bright, so that the fit follows the skull and not only an atrophied brain.
    """
    intensities = np.select(
        [materials >= M.WHITE_MATTER, materials >= M.CORTEX, materials >= FIRST_INTRACRANIAL],
        [1, 0.7, 0.45],
    )
    brain = coarsened(Volume(intensities, np.eye(4)), 2)
    rough, fine = (
        AffineLevel(template.image(T1), template.distance - 4, brain, mm) for mm in (6, 4)
    )
    own_centre = apply_affine(brain.affine, ndimage.center_of_mass(brain.data))
    centre = apply_affine(template.affine, ndimage.center_of_mass(template.t1))
    rotations = (0.92 * Rotation.from_euler("x", pitch).as_matrix() for pitch in (-0.4, 0, 0.4))
    starts = (
        Affine(from_matvec(rotation, own_centre - rotation @ centre)) for rotation in rotations
    )
    return fine.fit_affine(min(map(rough.fit_similarity, starts), key=rough.misfit))


def _add_dura(materials: np.ndarray, from_template: Affine) -> np.ndarray:
    """Line the skull with a voxel of dura, and return the smooth cavity within it."""
    x, y, z = np.indices(materials.shape, np.float32, sparse=True)
    per_x, per_y, per_z, offset = from_template.inverse().matrix[2].tolist()
    above = per_x * x + per_y * y + (per_z * z + offset) > FORAMEN_MAGNUM_Z
    inside, brain = materials >= FIRST_INTRACRANIAL, materials >= FIRST_OF_BRAIN
    inside |= (materials == M.VENOUS_SINUS) & (_smooth(inside, 4) > 0.6)
    within_bone = (_smooth(inside, 1.5) > 0.5) | brain
    cavity = ~largest_piece(~largest_piece((ndimage.binary_erosion(within_bone) | brain) & above))

    materials[(materials == M.CSF) & ~cavity] = M.SPINAL_FLUID
    materials[(materials == M.SPINAL_FLUID) & above & ~within_bone] = M.BONE
    materials[within_bone & above & ~cavity & (materials != M.VENOUS_SINUS)] = M.DURA
    materials[brain & ~cavity] = M.SPINAL_CORD
    materials[cavity & np.isin(materials, (M.VENOUS_SINUS, M.ARTERY))] = M.VEIN
    materials[cavity & (materials < FIRST_INTRACRANIAL)] = M.CSF
    return cavity


def _add_falx(materials: np.ndarray, labels: np.ndarray) -> None:
    """Add the falx and the tentorium, each of which lies midway between two parts of the brain."""
    left, right, below = (
        _smooth(np.isin(labels, part), 4) for part in (LEFT_CEREBRUM, RIGHT_CEREBRUM, CEREBELLUM)
    )
    for one, other in ((left, right), (left + right, below)):
        sheet = ndimage.binary_dilation(one > other) & (one <= other) & (one > 0.05)
        materials[sheet & (materials == M.CSF)] = M.FALX


def _add_fat_and_diploe(materials: np.ndarray) -> None:
    head = ndimage.binary_fill_holes(_halved(materials != M.AIR) > 0.3)
    depth_mm = _doubled(ndimage.distance_transform_edt(head, 2) - 1, materials.shape)
    soft = np.isin(materials, (M.SKIN, M.SOFT_TISSUE))
    for layer, mm in FAT_LAYERS_MM.items():
        materials[soft & (depth_mm < mm)] = layer
    from_muscles = ndimage.distance_transform_edt(_halved(materials == M.MUSCLE) < 0.3, 2)
    materials[soft & (_doubled(from_muscles, materials.shape) < ORBIT_MM)] = M.ORBITAL_FAT
    core = ndimage.binary_erosion(np.isin(materials, (M.BONE, M.MARROW)), iterations=2)
    materials[core & (materials == M.BONE)] = M.DIPLOE


def _mark_cortical_surface(materials: np.ndarray) -> None:
    """Mark the voxels on either side of the pial surface, which can open or close the sulci."""
    cortex, csf = materials == M.CORTEX, materials == M.CSF
    materials[cortex & ndimage.binary_dilation(csf)] = M.OUTER_CORTEX
    materials[csf & ndimage.binary_dilation(cortex)] = M.CSF_ON_CORTEX


def _distance_and_gradient(mask: np.ndarray) -> np.ndarray:
    inside = _halved(mask) > 0.4
    outward, inward = (ndimage.distance_transform_edt(side, 2) for side in (~inside, inside))
    distance = np.where(inside, 1 - inward, outward - 1)
    # The gradient is short where opposite directions meet, so displacements along it are smooth.
    gradient = np.gradient(ndimage.gaussian_filter(distance, 2), 2)
    return np.stack([distance, *gradient], axis=-1, dtype=np.float32)


def _smooth(mask: np.ndarray, sigma_mm: float) -> np.ndarray:
    return _doubled(ndimage.gaussian_filter(_halved(mask), sigma_mm / 2), mask.shape)


def _halved(mask: np.ndarray) -> np.ndarray:
    return coarsened(Volume(mask, np.eye(4)), 2).data


def _doubled(coarse: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    return regridded(coarse, from_matvec(np.eye(3) / 2, np.full(3, -0.25)), shape)

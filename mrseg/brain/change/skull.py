"""Register the visits by the skull. An adult's is constant, so any scaling is scanner drift."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from nibabel.affines import apply_affine, from_matvec
from scipy import ndimage

from mrseg.brain.change.subject_space import SubjectSpace, mean_registration, subject_space_of
from mrseg.brain.extraction.brain import Brain
from mrseg.registration.groupwise import Level, deform_to_mean
from mrseg.registration.resample import coarsened, within_grid
from mrseg.registration.transform import Affine
from mrseg.volume import Volume, with_margins

LEVELS = (Level(shrink=1, steps=5, rounds=0),)  # affine steps only


@dataclass(frozen=True)
class SkullBand:
    """The band of skull in which the visits are compared."""

    voxel_mm: float = 1.5
    """The voxel size of the registration."""
    inner_mm: float = 3
    outer_mm: float = 11
    """Its distances from the intracranial mask: clear of the brain, and mostly of the skin."""
    plane_z_mm: float = -15
    plane_slope: float = 0.45
    """Only what lies above the plane z = plane_z_mm + plane_slope * y of the standard template
    counts, because the face and the neck move."""
    max_intensity: float = 2.5
    """Intensities are clipped to this many times `Brain.unit`, so that fat does not dominate."""


SKULL_BAND = SkullBand()


def register_by_skull(
    scans: Sequence[Volume],
    brains: Sequence[Brain],
    to_visits: Sequence[Affine],
    skull: SkullBand = SKULL_BAND,
) -> list[Affine]:
    """Refine rigid registrations to affine ones, whose scaling is the scanner's drift.

    Parameters
    ----------
    scans : sequence of Volume
        The visits' whole heads.
    brains : sequence of Brain
        Their intracranial masks, with their affine registrations to the standard template.
    to_visits : sequence of Affine
        The rigid transforms from a common space to each visit, in mm.
    skull : SkullBand
        The parameters.
    """
    space = subject_space_of(brains, to_visits, skull.outer_mm, skull.voxel_mm)
    band = _band(space, brains, skull)
    heads = [_normalised(scan, brain, skull) for scan, brain in zip(scans, brains, strict=True)]
    for head, to_visit in zip(heads, to_visits, strict=True):
        band &= ndimage.binary_erosion(within_grid(head, to_visit.move(space.grid)), iterations=2)
    images = space.images(heads)
    fields = deform_to_mean(images, np.broadcast_to(np.float32(band), images.shape), band, LEVELS)

    voxels, affine = np.argwhere(band)[::7], space.grid.affine
    design = np.column_stack([voxels, np.ones(len(voxels))])
    refined = []
    for field, to_visit in zip(fields, to_visits, strict=True):
        rows = np.linalg.lstsq(design, field[*voxels.T])[0].T
        in_voxels = from_matvec(np.eye(3) + rows[:, :3], rows[:, 3])
        refined.append(Affine(to_visit.matrix @ affine @ in_voxels @ np.linalg.inv(affine)))
    return refined


def _normalised(scan: Volume, brain: Brain, skull: SkullBand) -> Volume:
    box = with_margins(brain.box, (skull.outer_mm + 3 * skull.voxel_mm) / scan.spacing)
    coarse = coarsened(scan.cropped(box), 1)
    values = (coarse.data - np.float32(brain.zero)) / np.float32(brain.unit)
    return coarse.with_data(values.clip(0, skull.max_intensity))


def _band(space: SubjectSpace, brains: Sequence[Brain], skull: SkullBand) -> np.ndarray:
    intracranial = space.masks([brain.intensity.with_data(brain.mask) for brain in brains]).mean(
        axis=0
    )
    outside_mm = ndimage.distance_transform_edt(intracranial < 0.4, skull.voxel_mm)
    band = (outside_mm > skull.inner_mm) & (outside_mm < skull.outer_mm)
    to_template = mean_registration(brains, space.to_visits).inverse().matrix @ space.grid.affine
    _, y, z = apply_affine(to_template, np.argwhere(band)).T
    band[band] = z > skull.plane_z_mm + skull.plane_slope * y
    return band

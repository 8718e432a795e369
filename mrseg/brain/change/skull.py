"""Align the visits by the skull. An adult's stays the same, so its change is the scanner's."""

from collections.abc import Sequence

import numpy as np
from nibabel.affines import apply_affine, from_matvec
from scipy import ndimage

from mrseg.brain.change.frame import Frame, frame_between, mean_registration
from mrseg.brain.extraction.brain import Brain
from mrseg.registration.groupwise import Level, deform_to_mean
from mrseg.registration.resample import coarsened, within_grid
from mrseg.registration.transform import Affine
from mrseg.volume import Volume, with_margins

VOXEL_MM = 1.5
BAND_MM = (3, 11)  # outside the cavity: clear of the brain, and mostly of the skin
# Only what lies above this plane of the template counts. The face and the neck move.
LOWEST_MM, RISE_TO_FRONT = -15, 0.45
LEVELS = (Level(shrink=1, steps=5, rounds=0),)
BRIGHTEST = 2.5


def aligned_by_skull(
    scans: Sequence[Volume], brains: Sequence[Brain], to_visits: Sequence[Affine]
) -> list[Affine]:
    """The rigid `to_visits` as affines, whose scales are the scanner's drift."""
    frame = frame_between(brains, to_visits, BAND_MM[1], VOXEL_MM)
    band = _band(frame, brains)
    heads = [_normalised(scan, brain) for scan, brain in zip(scans, brains, strict=True)]
    for head, to_visit in zip(heads, to_visits, strict=True):
        band &= ndimage.binary_erosion(within_grid(head, to_visit.move(frame.grid)), iterations=2)
    images = frame.images(heads)
    fields = deform_to_mean(images, np.broadcast_to(np.float32(band), images.shape), band, LEVELS)

    voxels, affine = np.argwhere(band)[::7], frame.grid.affine
    design = np.column_stack([voxels, np.ones(len(voxels))])
    refined = []
    for field, to_visit in zip(fields, to_visits, strict=True):
        rows = np.linalg.lstsq(design, field[*voxels.T])[0].T
        in_voxels = from_matvec(np.eye(3) + rows[:, :3], rows[:, 3])
        refined.append(Affine(to_visit.matrix @ affine @ in_voxels @ np.linalg.inv(affine)))
    return refined


def _normalised(scan: Volume, brain: Brain) -> Volume:
    box = with_margins(brain.box, (BAND_MM[1] + 3 * VOXEL_MM) / scan.spacing)
    coarse = coarsened(scan.cropped(box), 1)
    values = (coarse.data - np.float32(brain.zero)) / np.float32(brain.unit)
    return coarse.with_data(values.clip(0, BRIGHTEST))


def _band(frame: Frame, brains: Sequence[Brain]) -> np.ndarray:
    cavity = frame.masks([brain.intensity.with_data(brain.mask) for brain in brains]).mean(axis=0)
    outside_mm = ndimage.distance_transform_edt(cavity < 0.4, VOXEL_MM)
    band = (outside_mm > BAND_MM[0]) & (outside_mm < BAND_MM[1])
    to_template = mean_registration(brains, frame.to_visits).inverse().matrix @ frame.grid.affine
    _, y, z = apply_affine(to_template, np.argwhere(band)).T
    band[band] = z > LOWEST_MM + RISE_TO_FRONT * y
    return band

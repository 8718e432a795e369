"""Whether what was found looks like lungs in a chest. Any image has dark patches."""

import numpy as np
from scipy import ndimage

from mrseg.errors import InputError
from mrseg.lung import morphology
from mrseg.lung.enhancement import AIR, GAS, SAMPLED_SLICES, TISSUE
from mrseg.lung.lungs import Found
from mrseg.lung.sides import BUBBLE_GAS_SHARE

DENSEST_LUNG = AIR + 0.4 * (TISSUE - AIR)  # about −600 HU, for its darkest quarter
WIDEST_SPREAD = 0.25 * (TISSUE - AIR)  # about 250 HU between its quartiles; twice a lung's
BORDER_VOXELS = 2  # These are part wall, and say nothing of the texture.
SMALLEST_CORE_MM2 = 1000  # in a slice, to judge the texture by
CLIPPED_SHARE = 0.5  # If more of it has one level, a window has hidden the texture.
NARROWEST_CHEST = 0.9  # its width over its depth. A head has about 0.8, a chest 1.2 or more
FILLED_SHARE = 0.95  # of the frame or the field, by a body without an outline
MIDLINE_STRIP = 0.12  # of the frame's width
MOST_LUNG_AT_MIDLINE = 1 / 3


def check_chest(
    found: Found, levels: np.ndarray, field: np.ndarray, axial: bool, whole: bool
) -> list[str]:
    """A warning if the texture or the anatomy is not a chest's, and an error if neither is.

    Disease can spoil the one, and an odd field of view the other. `whole` is False where the
    field cuts the lungs, and so may have changed the body's shape.
    """
    lung, grey = found.labels[found.grid], levels[found.grid]
    slices = np.flatnonzero(lung.any(axis=(0, 1)))
    if not slices.size:
        return []
    step = len(slices) // SAMPLED_SLICES + 1
    slices = slices[step // 2 :: step]
    lung, grey, body = lung[..., slices] > 0, grey[..., slices], found.body[..., slices]
    widest = lung.sum(axis=(0, 1)).argmax()
    in_room = body.mean() < FILLED_SHARE * field[found.grid].mean()

    texture = _odd_texture(lung, grey, found.spacing, in_room)
    anatomy = axial and _odd_anatomy(lung[..., widest], body[..., widest], found.spacing, whole)
    if texture and anatomy:
        raise InputError(f"it is not a CT of the chest: {anatomy}, and {texture}.")
    return [f"{sign}. Is it a CT of the chest?" for sign in (texture, anatomy) if sign]


def _odd_texture(
    lung: np.ndarray, grey: np.ndarray, spacing: np.ndarray, in_room: bool
) -> str | None:
    """Lung is even, and a little denser than gas, whose level is sure only beside the room's."""
    if np.percentile(grey[lung], 25) > DENSEST_LUNG:
        return "the region found is too dense for lung"
    core = ~morphology.grow_in_plane(~lung, BORDER_VOXELS)
    if core.sum(axis=(0, 1)).max() * spacing[0] * spacing[1] < SMALLEST_CORE_MM2:
        return None
    values = grey[core]
    if np.ptp(np.percentile(values, [25, 75])) > WIDEST_SPREAD:
        return "the region found is too uneven for lung"
    clipped = np.bincount(values).max() > CLIPPED_SHARE * values.size
    # One slice through a bulla is all gas too.
    if lung.shape[2] > 1 and in_room and not clipped and (values < GAS).mean() > BUBBLE_GAS_SHARE:
        return "the region found is pure gas, as in the bowel"
    return None


def _odd_anatomy(
    lung: np.ndarray, body: np.ndarray, spacing: np.ndarray, whole: bool
) -> str | None:
    """In an axial slice, a chest is wider than it is deep, and has a mediastinum."""
    if body.mean() > FILLED_SHARE:
        midline = np.abs(np.linspace(-1, 1, len(lung))) < MIDLINE_STRIP
        if lung[midline].sum() > MOST_LUNG_AT_MIDLINE * body[midline].sum():
            return "it shows neither a body's outline nor a mediastinum"
        return None
    # The arms and the table may lie apart from the trunk.
    parts, _ = ndimage.label(body | lung)
    x, y = np.nonzero(parts == np.bincount(parts[lung]).argmax())
    if whole and x.std() * spacing[0] < NARROWEST_CHEST * y.std() * spacing[1]:
        return "the body is deeper than it is wide, like a head"
    return None

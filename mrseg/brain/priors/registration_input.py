"""A brain as the registrations and the structure network receive it."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from mrseg.brain.extraction.brain import Brain
from mrseg.contrasts import Contrast
from mrseg.registration.transform import Affine
from mrseg.structures import WM
from mrseg.volume import Volume

AFFINE_DECIMALS = 6  # rounding keeps a shift of the origin from changing the result


def with_abnormal_filled(brain: Brain, contrast: Contrast, ring_mm: float = 3) -> Brain:
    """A copy whose abnormal voxels have the brightness of the white matter round them.

    Left as they are, they would pull the template's ventricles or grey matter towards them.

    Parameters
    ----------
    brain : Brain
        With its map of abnormal voxels.
    contrast : Contrast
        The scan's. If white matter is its brightest tissue, the ring's upper quartile is taken,
        and if the darkest, the lower one.
    ring_mm : float
        The width of the ring round those voxels, from which the brightness is taken.
    """
    if not brain.abnormal.mask.any():
        return brain
    holes, data = brain.on_grid(brain.abnormal.mask), brain.intensity.data.copy()
    ring = ndimage.maximum_filter(holes, brain.window(ring_mm)) & brain.mask & ~holes
    if ring.any():
        quartile = 1 + contrast.darkest_first.index(WM)
        data[holes] = np.percentile(data[ring], 25 * quartile)
    return replace(brain, intensity=brain.intensity.with_data(data))


def at_origin(brain: Brain, margin_mm: float = 24) -> Volume:
    """The brain's intensities, moved so that the first voxel of its grid lies at 0 mm.

    Registration magnifies rounding errors. At the origin, its result does not depend on how the
    scan was padded or shifted.

    Parameters
    ----------
    brain : Brain
        What is moved.
    margin_mm : float
        The width of the margin of zeros that is added.
    """
    shift = Affine(np.eye(4)).shifted(-brain.intensity.affine[:3, 3])
    return replace(brain, intensity=shift.move(brain.intensity)).padded(margin_mm)


def affine_at_origin(brain: Brain) -> Affine:
    """The affine from the template's millimetres to those of `at_origin`.

    Parameters
    ----------
    brain : Brain
        With its affine registration.
    """
    assert brain.registration is not None
    shifted = brain.registration.to_scan.shifted(-brain.intensity.affine[:3, 3])
    return Affine(shifted.matrix.round(AFFINE_DECIMALS))

"""Undo the blur that interpolation adds to a scan with large voxels.

At 2 mm a sulcus is often one voxel wide. Interpolation mixes it with the white matter nearby, and
the mixture has the intensity of cortex. In voxels of 1 mm the same blur is too slight to matter.
"""

import numpy as np

from mrseg.volume import Volume


def deblurred(
    image: Volume,
    mask: np.ndarray,
    min_voxel_mm: float = 1.9,
    usual_sharpness: float = 0.42,
    max_amount: float = 0.2,
) -> np.ndarray:
    """The image, sharpened along each axis that is more blurred than its voxels explain.

    Sharpness is the power of the second differences between adjacent voxels, over that between
    voxels two apart. A brain has much detail that is finer than 2 mm, so in such voxels the ratio
    depends on their blur and hardly on the anatomy. The sum of the intensities does not change.

    Parameters
    ----------
    image : Volume
        The scan.
    mask : bool array (*grid)
        The voxels to sharpen. Those outside have no influence.
    min_voxel_mm : float
        An axis with smaller voxels is left alone.
    usual_sharpness : float
        What is restored. Real heads in voxels of 2 mm have 0.37 to 0.50, and about 0.28 after
        linear interpolation.
    max_amount : float
        The largest multiple of the second difference that is subtracted. More adds mainly noise.
    """
    data, amounts = image.data, np.linspace(0, max_amount, 21)
    for axis in np.flatnonzero(image.spacing >= min_voxel_mm):
        lines = _lines(data, mask, axis)
        if not len(lines):
            continue
        curvatures = np.diff(lines, 2)
        sharpness = [_sharpness(lines[:, 1:-1] - amount * curvatures) for amount in amounts]
        if amount := np.interp(usual_sharpness, sharpness, amounts):
            data = data - np.float32(amount) * _second_differences(data, mask, axis)
    return data


def _lines(data: np.ndarray, mask: np.ndarray, axis: int, max_count: int = 10_000) -> np.ndarray:
    """A sample `(m, 7)` of the runs of seven voxels along an axis that lie within the mask."""
    centres = np.flatnonzero(mask)
    step = int(np.prod(mask.shape[axis + 1 :]))
    voxels = centres[:: len(centres) // max_count + 1, None] + step * np.arange(-3, 4)
    return data.take(voxels[mask.take(voxels, mode="clip").all(axis=1)])


def _sharpness(lines: np.ndarray) -> float:
    """Of `lines` `(m, 5)`. It is infinite if they have no curvature at all."""
    near, far = (np.square(np.diff(each, 2)).sum() for each in (lines[:, 1:-1], lines[:, ::2]))
    return float(near / far) if far else np.inf


def _second_differences(data: np.ndarray, mask: np.ndarray, axis: int) -> np.ndarray:
    """Along one axis, from the differences between neighbours that are both in the mask."""
    are_both_inside = mask & np.roll(mask, -1, axis)
    differences = (np.roll(data, -1, axis) - data) * are_both_inside
    return differences - np.roll(differences, 1, axis)

"""Find the brain in a stripped scan, and put its intensities on one scale."""

import numpy as np

from mrseg.contrasts import Contrast
from mrseg.errors import InputError

LARGEST_BRAIN_ML = 2400
FEWEST_VOXELS = 500
RINGING = 0.03  # what spline resampling leaves in the background, as a share of the brain
FULLEST_VIEW = 0.95  # the share of the image that a stripped brain can fill
LEAST_BORDER_SHARE = 0.25  # of the image's faces, for one value to be the background
LEAST_BACKGROUND_SHARE = 0.2  # of what a padding encloses, likewise
FAINTEST_AIR = 0.001  # as a share of the brain's median
PERCENTILE_SAMPLES = 200_000
USUAL_DARKEST = 0.06  # a brain's darkest voxels, as a share of its brightest


def background_value(data: np.ndarray) -> float:
    """The value round a stripped brain: 0, unless the scan was shifted after it was stripped."""
    faces = [
        np.moveaxis(data, axis, 0)[end].ravel()
        for axis in range(3)
        for end in (0, -1)
        if data.shape[axis] > 1
    ]
    values, counts = np.unique(np.concatenate([*faces, data[:1, 0, 0]]), return_counts=True)
    common = values[counts.argmax()]
    if np.isfinite(common) and counts.max() > LEAST_BORDER_SHARE * counts.sum():
        return float(common)
    return 0.0


def foreground(data: np.ndarray, background: float) -> np.ndarray:
    mask = data != data.dtype.type(background)
    return mask & np.isfinite(data) if data.dtype.kind == "f" else mask


def is_too_large(foreground: np.ndarray, voxel_ml: float) -> bool:
    """Whether there is more than a brain could be, or no background round it at all."""
    count = np.count_nonzero(foreground)
    return bool(count * voxel_ml > LARGEST_BRAIN_ML or count > FULLEST_VIEW * foreground.size)


def within_blurred_background(
    data: np.ndarray, foreground: np.ndarray, background: float
) -> tuple[np.ndarray, float]:
    """A second try at a stripped brain, and its background, where padding or resampling hid it."""
    values = data[::2, ::2, ::2][foreground[::2, ::2, ::2]]
    if not values.size:
        return foreground, background
    dark, bright = np.percentile(values, [2, 99])
    if (values == dark).mean() > LEAST_BACKGROUND_SHARE:
        background = float(dark)
    return foreground & (data > background + RINGING * (bright - background)), background


def has_noisy_air(data: np.ndarray, foreground: np.ndarray, background: float) -> bool:
    """Whether what lies outside has a signal of its own, as air has and a stripped margin lacks."""
    some, inside = data[::2, ::2, ::2], foreground[::2, ::2, ::2]
    if inside.all() or not inside.any():
        return True
    floor = background + FAINTEST_AIR * (np.median(some[inside]) - background)
    return bool(((some > floor) & (some != 0))[~inside].mean() > 0.5)


def zero_signal_level(
    data: np.ndarray, mask: np.ndarray, background: float, contrast: Contrast
) -> float:
    """Its value is the background's, unless a constant was added to a stripped brain alone."""
    some, inside = data[::2, ::2, ::2], mask[::2, ::2, ::2]
    if inside.all() or not inside.any():
        return background
    darkest, bright = np.percentile(some[inside], [0.02, 99])
    max_darkest = contrast.as_main.max_darkest
    if darkest - background <= max_darkest * (bright - background) or darkest == bright:
        return background
    if foreground(some, background)[~inside].mean() > 0.5:  # a mask within a head
        return background
    return float(darkest - USUAL_DARKEST / (1 - USUAL_DARKEST) * (bright - darkest))


def normalised(
    data: np.ndarray, mask: np.ndarray, background: float
) -> tuple[np.ndarray, float, float]:
    """Intensities from 0 for no signal to 1 at the mask's 99th percentile; that zero and unit.

    No signal is the background's value, unless the brain is darker, as after z-scoring.
    """
    values = data[mask]
    if len(values) < FEWEST_VOXELS:
        raise InputError(f"the brain has only {len(values)} voxels, too few to segment.")
    some = values[:: len(values) // PERCENTILE_SAMPLES + 1]
    darkest, dark, bright = np.percentile(some, [0.02, 1, 99])
    if dark == bright:
        raise InputError("the brain has one intensity throughout, so it shows no tissues.")
    zero = darkest if dark < background else background
    intensity = np.zeros(data.shape, np.float32)
    intensity[mask] = np.maximum((values - np.float32(zero)) / np.float32(bright - zero), 0)
    return intensity, float(zero), float(bright - zero)

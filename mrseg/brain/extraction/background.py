"""Separate a skull-stripped brain from its background, and normalise its intensities."""

import numpy as np

from mrseg.errors import InputError


def background_value(data: np.ndarray, min_border_fraction: float = 0.25) -> float:
    """The value round a stripped brain: 0, unless a constant was added after stripping.

    Parameters
    ----------
    data : array (x, y, z)
        The scan's intensities.
    min_border_fraction : float
        The fraction of the image's six faces that one value must exceed to count as the background.
    """
    faces = [
        np.moveaxis(data, axis, 0)[end].ravel()
        for axis in range(3)
        for end in (0, -1)
        if data.shape[axis] > 1
    ]
    values, counts = np.unique(np.concatenate([*faces, data[:1, 0, 0]]), return_counts=True)
    common = values[counts.argmax()]
    if np.isfinite(common) and counts.max() > min_border_fraction * counts.sum():
        return float(common)
    return 0.0


def foreground(data: np.ndarray, background: float) -> np.ndarray:
    """The mask of the voxels that are finite and differ from the `background` value."""
    mask = data != data.dtype.type(background)
    return mask & np.isfinite(data) if data.dtype.kind == "f" else mask


def is_too_large(
    foreground: np.ndarray,
    voxel_ml: float,
    max_brain_ml: float = 2400,
    max_image_fraction: float = 0.95,
) -> bool:
    """Whether the foreground is too large for a brain, or has no background round it.

    Parameters
    ----------
    foreground : bool array (x, y, z)
        The voxels that are not background.
    voxel_ml : float
        The volume of one voxel.
    max_brain_ml : float
        The largest volume that a brain can have.
    max_image_fraction : float
        The largest fraction of the image that a stripped brain can fill.
    """
    count = np.count_nonzero(foreground)
    return bool(count * voxel_ml > max_brain_ml or count > max_image_fraction * foreground.size)


def within_blurred_background(
    data: np.ndarray,
    foreground: np.ndarray,
    background: float,
    ringing: float = 0.03,
    min_background_fraction: float = 0.2,
) -> tuple[np.ndarray, float]:
    """Find a stripped brain whose background is not one value, after padding or resampling.

    Parameters
    ----------
    data : array (x, y, z)
        The scan's intensities.
    foreground : bool array (x, y, z)
        The voxels that differ from `background`.
    background : float
        The value at the image's border, which may be only that of the padding.
    ringing : float
        The signal that spline resampling leaves in the background, as a fraction of the brain's.
    min_background_fraction : float
        The fraction of `foreground` that one dark value must exceed to count as the true background
        inside the padding.

    Returns
    -------
    mask : bool array (x, y, z)
        The brain.
    background : float
        The corrected background value.
    """
    values = data[::2, ::2, ::2][foreground[::2, ::2, ::2]]
    if not values.size:
        return foreground, background
    dark, bright = np.percentile(values, [2, 99])
    if (values == dark).mean() > min_background_fraction:
        background = float(dark)
    return foreground & (data > background + ringing * (bright - background)), background


def has_noisy_air(
    data: np.ndarray, foreground: np.ndarray, background: float, min_air_level: float = 0.001
) -> bool:
    """Whether the voxels outside the foreground hold noise, as air does. Stripping leaves none.

    Parameters
    ----------
    data : array (x, y, z)
        The scan's intensities.
    foreground : bool array (x, y, z)
        The supposed brain.
    background : float
        The intensity of no signal.
    min_air_level : float
        The faintest signal that counts as noise, as a fraction of the brain's median.
    """
    subsample, inside = data[::2, ::2, ::2], foreground[::2, ::2, ::2]
    if inside.all() or not inside.any():
        return True
    floor = background + min_air_level * (np.median(subsample[inside]) - background)
    return bool(((subsample > floor) & (subsample != 0))[~inside].mean() > 0.5)


def zero_signal_level(
    data: np.ndarray,
    mask: np.ndarray,
    background: float,
    max_darkest: float,
    typical_darkest: float = 0.06,
) -> float:
    """The intensity that stands for no signal.

    It is the background value, unless a constant was added to a stripped brain but not to its
    background. In that case it is extrapolated from the brain's range of intensities.

    Parameters
    ----------
    data : array (x, y, z)
        The scan's intensities.
    mask : bool array (x, y, z)
        The brain.
    background : float
        The value round the brain.
    max_darkest : float
        The most that the brain's darkest voxels can have of its brightest ones' intensity without
        an added constant. It depends on the contrast.
    typical_darkest : float
        The intensity of a typical brain's darkest voxels, as a fraction of its brightest.
    """
    subsample, inside = data[::2, ::2, ::2], mask[::2, ::2, ::2]
    if inside.all() or not inside.any():
        return background
    darkest, bright = np.percentile(subsample[inside], [0.02, 99])
    if darkest - background <= max_darkest * (bright - background) or darkest == bright:
        return background
    if foreground(subsample, background)[~inside].mean() > 0.5:  # a mask within a head
        return background
    return float(darkest - typical_darkest / (1 - typical_darkest) * (bright - darkest))


def normalised(
    data: np.ndarray,
    mask: np.ndarray,
    background: float,
    min_voxels: int = 500,
    max_samples: int = 200_000,
) -> tuple[np.ndarray, float, float]:
    """Scale the intensities so that no signal is 0 and the mask's 99th percentile is 1.

    Parameters
    ----------
    data : array (x, y, z)
        The scan's intensities.
    mask : bool array (x, y, z)
        The brain.
    background : float
        The intensity of no signal. If the brain is darker than that, as after z-scoring, its own
        darkest intensity is used instead.
    min_voxels : int
        A smaller mask is refused.
    max_samples : int
        The percentiles are taken from at most this many voxels, for speed.

    Returns
    -------
    intensity : float32 array (x, y, z)
        The normalised intensities, with 0 outside the mask.
    zero, unit : float
        The scan's own intensities are `zero + unit * intensity`.
    """
    values = data[mask]
    if len(values) < min_voxels:
        raise InputError(f"the brain has only {len(values)} voxels, too few to segment.")
    subsample = values[:: len(values) // max_samples + 1]
    darkest, dark, bright = np.percentile(subsample, [0.02, 1, 99])
    if dark == bright:
        raise InputError("the brain has the same intensity everywhere, so it shows no tissues.")
    zero = darkest if dark < background else background
    intensity = np.zeros(data.shape, np.float32)
    intensity[mask] = np.maximum((values - np.float32(zero)) / np.float32(bright - zero), 0)
    return intensity, float(zero), float(bright - zero)

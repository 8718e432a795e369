"""Stretch a CT from air to soft tissue, whatever its units, and smooth it as its noise demands."""

import numpy as np
from scipy import ndimage

from mrseg._runtime.threads import in_threads
from mrseg.errors import InputError
from mrseg.lung import morphology
from mrseg.threshold.histogram import histogram
from mrseg.threshold.otsu import Otsu

AIR, TISSUE = 16, 224  # the levels that they are given, with room for the noise on either side
GAS = AIR + 0.07 * (TISSUE - AIR)  # about −930 HU. Lung has vessels, so it is denser
TOLERABLE_NOISE = 0.05  # of the contrast
SAMPLED_SLICES = 6  # The levels and the noise are estimated from at most this many.
SMOOTHING_VOXELS = (5, 5, 1)
BRIGHTEST_PERCENTILE = 99  # Clipping there keeps bone and metal from forming a class.
AIR_PERCENTILE = 25  # of the dark voxels, which also hold lung
DARKEST_PERCENTILE = 0.1  # of a slice. The trachea alone fills more
AIR_SPREAD = 0.02  # of the contrast: how far air lies from the darkest value, apart from noise
SD_PER_MEDIAN_STEP = 1.05  # The median step between neighbours in white noise is 0.95 σ.
SMALLEST_BLUR_PIXELS = 0.6
# Padding lies this far below air, in multiples of the range of the other values.
SMALLEST_PADDING_GAP, LARGEST_PADDING_GAP = 0.3, 3


def enhance(ct: np.ndarray, field: np.ndarray) -> tuple[np.ndarray, float, float]:
    """uint8 levels, with the value of level 0 and the step from one level to the next.

    Slices run along the last axis. Padding, which lies outside `field`, gets the darkest level.
    """
    sample = ct[..., :: ct.shape[2] // SAMPLED_SLICES + 1].astype(np.float32)
    floor = _lowest_real_value(sample[field[..., 0]])
    sample = np.where(field & np.isfinite(sample), np.fmax(sample, floor), floor)
    smooth = ndimage.uniform_filter(sample, SMOOTHING_VOXELS)[::2, ::2]
    counted = histogram(np.minimum(smooth, np.percentile(smooth, BRIGHTEST_PERCENTILE)))
    if len(counted.counts) < 2:
        raise InputError("no lung was found: it is nearly all of one intensity.")
    dense = smooth > counted.tops[Otsu(counted, 1).exact()[0] - 1]
    air, tissue = np.percentile(smooth[~dense], AIR_PERCENTILE), np.median(smooth[dense])

    steps = np.abs(np.diff(sample, axis=0, append=sample[-1:]))[::2, ::2][dense]
    noise = SD_PER_MEDIAN_STEP * np.median(steps) / (tissue - air)
    # A tight field holds so little air that `air` may be lung, or the padding's floor.
    darkest, contrast = _darkest(smooth, field[::2, ::2]), tissue - air
    air = np.clip(air, darkest - AIR_SPREAD * contrast, darkest + (AIR_SPREAD + noise) * contrast)
    # A Gaussian of σ pixels divides white noise by 2√π σ.
    blur = noise / TOLERABLE_NOISE / (2 * np.sqrt(np.pi)) if noise > TOLERABLE_NOISE else 0

    step = np.float32((tissue - air) / (TISSUE - AIR))
    zero = np.float32(air - AIR * step)
    levels = np.empty(ct.shape, np.uint8, order="F")
    padding = np.asfortranarray(~field[..., 0])

    def stretch(index: int) -> None:
        plane = np.fmax(ct[..., index], floor, dtype=np.float32)
        np.copyto(plane, floor, where=padding)
        plane = ndimage.gaussian_filter(plane, max(blur, SMALLEST_BLUR_PIXELS)) if blur else plane
        plane -= zero  # In place, which is faster.
        plane /= step
        plane += 0.5
        levels[..., index] = np.clip(plane, 0, 255, out=plane)

    in_threads(stretch, range(ct.shape[2]))
    return levels, float(zero), float(step)


def _darkest(smooth: np.ndarray, field: np.ndarray) -> float:
    """The level of the purest gas in the field, be it the room's or an airway's."""
    # Smoothing has spread the padding this far.
    inner = ~morphology.grow_in_plane(~field, SMOOTHING_VOXELS[0] // 2)[..., 0]
    by_slice = np.percentile(smooth[inner if inner.any() else ~inner], DARKEST_PERCENTILE, axis=0)
    # Not the lowest: streaks from metal spoil a few slices.
    return float(np.percentile(by_slice, AIR_PERCENTILE))


def _lowest_real_value(ct: np.ndarray) -> np.float32:
    """Padding far below air, such as −3024, remains in a field that differs between slices."""
    values = ct[np.isfinite(ct)]
    lowest = values.min() if values.size else np.float32(0)
    others = values[values > lowest]
    if not others.size:
        return lowest
    darkest, dark, bright = np.percentile(others, [0.5, 10, 95])
    gap = (darkest - lowest) / max(bright - darkest, 1e-9)
    # Noise-free air is also a single value. It is padding only if air remains among the others.
    air_remains = dark - darkest < (bright - darkest) / 4
    if SMALLEST_PADDING_GAP < gap < LARGEST_PADDING_GAP and air_remains:
        return np.float32(darkest)
    return lowest

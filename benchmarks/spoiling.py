"""Faults of acquisition, put into a good scan. The benchmark of quality and the tests use them."""

import numpy as np
from nibabel.affines import from_matvec
from scipy import fft, ndimage

from mrseg import Volume

JERKS = 12
STILL_CENTRE = 0.05  # cycles per mm
NECK_MM = 50  # a head turns about a point so far from the middle of the image


def with_motion(scan: Volume, degrees: float, phase_axis: int, seed: int) -> Volume:
    """The head jerks between three poses while the lines of k-space are read from end to end.

    It is at rest for the central lines, so the true volumes stay those of `scan`. The background
    of a stripped scan stays empty.
    """
    rng, data = np.random.default_rng(seed), scan.data.astype(np.float32)
    frequencies = fft.fftfreq(data.shape[phase_axis], scan.spacing[phase_axis])
    jerks = np.sort(rng.uniform(frequencies.min(), frequencies.max(), JERKS))
    poses = np.cumsum(rng.integers(1, 3, JERKS + 1)) % 3 - 1
    pose_of_line = poses[np.searchsorted(jerks, frequencies)] * (abs(frequencies) > STILL_CENTRE)
    lines, plane = fft.fft(data, axis=phase_axis), rng.choice(3, 2, replace=False)
    for pose in (-1, 1):
        turned = _turned(data, scan.spacing, np.radians(pose * degrees), *plane)
        read = (slice(None),) * phase_axis + (pose_of_line == pose,)
        lines[read] = fft.fft(turned, axis=phase_axis)[read]
    return scan.with_data(np.abs(fft.ifft(lines, axis=phase_axis)) * (data != 0))


def _turned(
    data: np.ndarray, spacing: np.ndarray, angle: float, one: int, other: int
) -> np.ndarray:
    """By three shears in Fourier space. Interpolation would blur it, which motion does not."""
    outer = one, other, -np.tan(angle / 2)
    for along, across, slope in (outer, (other, one, np.sin(angle)), outer):
        places_mm = (np.arange(data.shape[across]) - data.shape[across] / 2) * spacing[across]
        shifts_mm = _along(across, slope * (places_mm + NECK_MM))
        frequencies = _along(along, fft.rfftfreq(data.shape[along], spacing[along]))
        ramps = np.exp(-2j * np.pi * frequencies * shifts_mm).astype(np.complex64)
        data = fft.irfft(fft.rfft(data, axis=along) * ramps, data.shape[along], axis=along)
    return data


def _along(axis: int, values: np.ndarray) -> np.ndarray:
    return values.reshape([-1 if each == axis else 1 for each in range(3)])


def clipped(scan: Volume, white: np.ndarray, share: float) -> Volume:
    """With a ceiling that this `share` of the `white` matter's voxels reach."""
    ceiling = np.percentile(scan.data[white], 100 * (1 - share))
    return scan.with_data(np.minimum(scan.data, ceiling).astype(np.float32))


def floored(scan: Volume, fluid: np.ndarray, share: float) -> Volume:
    """Exported with a window that starts above this `share` of the `fluid`'s voxels."""
    data = scan.data.astype(np.float32)
    return scan.with_data(np.maximum(data - np.percentile(data[fluid], 100 * share), 0))


def in_large_voxels(scan: Volume, count: int) -> Volume:
    """Each voxel is the mean of `count` cubed small ones."""
    for axis in range(3):
        scan = in_thick_slices(scan, axis, count)
    return scan


def in_thick_slices(scan: Volume, axis: int, count: int) -> Volume:
    """Each slice is the mean of `count` thin ones."""
    means = ndimage.uniform_filter1d(scan.data.astype(np.float32), count, axis)
    data = means.take(np.arange(count // 2, means.shape[axis], count), axis)
    steps = np.where(np.arange(3) == axis, count, 1)
    return Volume(data, scan.affine @ from_matvec(np.diag(steps), (steps - 1) / 2))


def resampled(scan: Volume, grid: Volume, order: int = 1) -> Volume:
    """On another's grid, as registration to a template leaves a scan."""
    to_scan = np.linalg.solve(scan.affine, grid.affine)
    data = ndimage.affine_transform(scan.data, to_scan, output_shape=grid.data.shape, order=order)
    return Volume(data, grid.affine)

"""The artefacts of acquisition: bias field, blur, thick slices, motion and noise."""

from collections.abc import Sequence

import numpy as np
from scipy import fft, ndimage

from mrseg.training.simulation.fields import along, smooth_noise
from mrseg.volume import Volume

MAX_SLICE_SPACING_MM = 8
COARSE_VOXEL_MM = (1.2, 2.3)  # the range of a low-resolution scan's voxel size


def with_bias_field(scan: Volume, rng: np.random.Generator) -> Volume:
    """Multiply a scan by a random bias field.

    The field combines a surface coil's gradient, an array coil's dark centre, and smaller patches.

    Parameters
    ----------
    scan : Volume
        The image, in which white matter is about 1.
    rng : numpy.random.Generator
        The source of randomness.
    """
    strength = rng.uniform(0.5, 1) if rng.random() < 0.3 else rng.uniform(0, 0.35)
    slope = rng.standard_normal(3)
    log_field = along(strength * rng.uniform(0, 0.011) * slope / np.linalg.norm(slope), scan)
    squares = sum(along(axis / 80, scan) ** 2 for axis in np.eye(3))
    log_field += strength * rng.uniform(-0.35, 0.6) * np.minimum(squares, 1.6)
    log_field += strength * rng.uniform(0, 0.2) * smooth_noise(scan, 70, rng)
    return scan.with_data(scan.data * np.exp(log_field))


def blurred(scan: Volume, sigma_voxels: float) -> Volume:
    """Blur a scan with a Gaussian, as resampling does.

    Parameters
    ----------
    scan : Volume
        The image, in which white matter is about 1.
    sigma_voxels : float
        The Gaussian's σ, in voxels.
    """
    return scan.with_data(ndimage.gaussian_filter(scan.data, sigma_voxels, truncate=2.5))


def in_thick_slices(scan: Volume, rng: np.random.Generator) -> Volume:
    """Simulate thick slices with a random axis and spacing. The grid stays the same.

    Parameters
    ----------
    scan : Volume
        The image, in which white matter is about 1.
    rng : numpy.random.Generator
        The source of randomness.
    """
    return resliced(scan, *draw_slices(rng), rng)


def draw_slices(rng: np.random.Generator) -> tuple[int, float]:
    """Draw the axis of thick slices, which are usually axial, and their spacing in mm."""
    return rng.choice(3, p=(0.2, 0.2, 0.6)), rng.uniform(2.5, MAX_SLICE_SPACING_MM)


def in_coarse_voxels(scan: Volume, rng: np.random.Generator) -> Volume:
    side_mm = rng.uniform(*COARSE_VOXEL_MM)
    for axis in range(3):
        scan = resliced(scan, axis, max(side_mm, scan.spacing[axis]), rng)
    return scan


def resliced(scan: Volume, axis: int, spacing_mm: float, rng: np.random.Generator) -> Volume:
    """Average a scan into slices, with a random gap, and interpolate it back onto its grid."""
    spacing_voxels, voxels = spacing_mm / scan.spacing[axis], np.arange(scan.data.shape[axis])
    centres = np.arange(
        -rng.uniform(0, spacing_voxels), len(voxels) + spacing_voxels, spacing_voxels
    )
    reach = spacing_voxels * rng.uniform(0.7, 1) / 2 + 0.5
    averaging = np.clip(reach - abs(centres[:, None] - voxels), 1e-9, 1)
    averaging /= averaging.sum(axis=1, keepdims=True)
    interpolation = np.maximum(1 - abs(voxels[:, None] - centres) / spacing_voxels, 0)
    both = (interpolation @ averaging).astype(np.float32)
    return scan.with_data(np.moveaxis(np.tensordot(both, scan.data, (1, axis)), 0, axis))


def resliced_alike(
    scans: Sequence[Volume], axis: int, spacing_mm: float, rng: np.random.Generator
) -> list[Volume]:
    """Give several images the same slices.

    Parameters
    ----------
    scans : sequence of Volume
        On one grid.
    axis : int
        The axis across the slices.
    spacing_mm : float
        The distance between them.
    rng : numpy.random.Generator
        The source of randomness.
    """
    seed = rng.integers(2**32)
    return [resliced(scan, axis, spacing_mm, np.random.default_rng(seed)) for scan in scans]


def with_motion(scan: Volume, rng: np.random.Generator) -> Volume:
    """Simulate head drift during the acquisition of k-space, which gives ringing and ghosts."""
    axis = rng.integers(3)
    k_space = fft.rfft(scan.data, axis=axis)
    frequencies = fft.rfftfreq(scan.data.shape[axis], scan.spacing[axis])
    drift_mm = rng.uniform(0.3, 1.5) * np.cumsum(
        rng.laplace(size=len(frequencies)) * (rng.random(len(frequencies)) < 0.3)
    )
    phases = np.exp(2j * np.pi * frequencies * drift_mm).astype(np.complex64)
    k_space *= np.expand_dims(phases, [other for other in range(3) if other != axis])
    return scan.with_data(np.abs(fft.irfft(k_space, scan.data.shape[axis], axis=axis)))


def noisy(scan: Volume, rng: np.random.Generator) -> Volume:
    """Add Rician noise of a random strength.

    The noise floor is drawn separately, because averaging finer voxels lowers the noise's spread
    but not its floor in the air.

    Parameters
    ----------
    scan : Volume
        The image, in which white matter is about 1.
    rng : numpy.random.Generator
        The source of randomness.
    """
    sigma = np.float32(0.11 * rng.random() ** 2)
    floor = sigma * np.float32(rng.uniform(0, 2))
    real = scan.data + sigma * rng.standard_normal(scan.data.shape, np.float32)
    return scan.with_data(np.sqrt(real**2 + floor**2))


def as_mp2rage(scan: Volume, no_signal: np.ndarray, rng: np.random.Generator) -> Volume:
    """Simulate an MP2RAGE, a ratio of two images that is bright noise where there is no signal.

    `no_signal` is each voxel's partial-volume fraction of air and bone.
    """
    ceiling, spread = rng.uniform(1.1, 1.5), rng.uniform(0.15, 0.5)
    noise = ceiling * (0.5 + spread * (2 * rng.random(no_signal.shape, np.float32) - 1))
    return scan.with_data(np.minimum(scan.data + no_signal * noise, ceiling))

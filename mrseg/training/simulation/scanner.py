"""What a scanner does to a head: shading, blur, thick slices, motion and noise."""

import numpy as np
from scipy import fft, ndimage

from mrseg.training.simulation.fields import along, smooth_noise
from mrseg.volume import Volume

THICKEST_MM, COARSE_MM = 8, (1.2, 2.3)


def shaded(scan: Volume, rng: np.random.Generator) -> Volume:
    """A surface coil's ramp, an array's dark middle, and smaller patches."""
    strength = rng.uniform(0.5, 1) if rng.random() < 0.3 else rng.uniform(0, 0.35)
    slope = rng.standard_normal(3)
    logarithm = along(strength * rng.uniform(0, 0.011) * slope / np.linalg.norm(slope), scan)
    squares = sum(along(axis / 80, scan) ** 2 for axis in np.eye(3))
    logarithm += strength * rng.uniform(-0.35, 0.6) * np.minimum(squares, 1.6)
    logarithm += strength * rng.uniform(0, 0.2) * smooth_noise(scan, 70, rng)
    return scan.with_data(scan.data * np.exp(logarithm))


def blurred(scan: Volume, sigma_voxels: float) -> Volume:
    """As resampling leaves it."""
    return scan.with_data(ndimage.gaussian_filter(scan.data, sigma_voxels, truncate=2.5))


def in_thick_slices(scan: Volume, rng: np.random.Generator) -> Volume:
    return resliced(scan, *draw_slices(rng), rng)


def draw_slices(rng: np.random.Generator) -> tuple[int, float]:
    """The axis of thick slices, which are mostly axial, and how many mm apart they are."""
    return rng.choice(3, p=(0.2, 0.2, 0.6)), rng.uniform(2.5, THICKEST_MM)


def in_coarse_voxels(scan: Volume, rng: np.random.Generator) -> Volume:
    side_mm = rng.uniform(*COARSE_MM)
    for axis in range(3):
        scan = resliced(scan, axis, max(side_mm, scan.spacing[axis]), rng)
    return scan


def resliced(scan: Volume, axis: int, apart_mm: float, rng: np.random.Generator) -> Volume:
    """Averaged into slices with any gap, and interpolated back."""
    apart, voxels = apart_mm / scan.spacing[axis], np.arange(scan.data.shape[axis])
    centres = np.arange(-rng.uniform(0, apart), len(voxels) + apart, apart)
    reach = apart * rng.uniform(0.7, 1) / 2 + 0.5
    averaging = np.clip(reach - abs(centres[:, None] - voxels), 1e-9, 1)
    averaging /= averaging.sum(axis=1, keepdims=True)
    interpolation = np.maximum(1 - abs(voxels[:, None] - centres) / apart, 0)
    both = (interpolation @ averaging).astype(np.float32)
    return scan.with_data(np.moveaxis(np.tensordot(both, scan.data, (1, axis)), 0, axis))


def with_motion(scan: Volume, rng: np.random.Generator) -> Volume:
    """The head drifts while the lines of k-space are taken, which gives rings and ghosts."""
    axis = rng.integers(3)
    lines = fft.rfft(scan.data, axis=axis)
    frequencies = fft.rfftfreq(scan.data.shape[axis], scan.spacing[axis])
    drift_mm = rng.uniform(0.3, 1.5) * np.cumsum(
        rng.laplace(size=len(frequencies)) * (rng.random(len(frequencies)) < 0.3)
    )
    phases = np.exp(2j * np.pi * frequencies * drift_mm).astype(np.complex64)
    lines *= np.expand_dims(phases, [other for other in range(3) if other != axis])
    return scan.with_data(np.abs(fft.irfft(lines, scan.data.shape[axis], axis=axis)))


def noisy(scan: Volume, rng: np.random.Generator) -> Volume:
    """Rician noise. Averaging finer voxels lowers its spread, but not its floor in the air."""
    sigma = np.float32(0.11 * rng.random() ** 2)
    floor = sigma * np.float32(rng.uniform(0, 2))
    real = scan.data + sigma * rng.standard_normal(scan.data.shape, np.float32)
    return scan.with_data(np.sqrt(real**2 + floor**2))


def as_mp2rage(scan: Volume, silent: np.ndarray, rng: np.random.Generator) -> Volume:
    """A ratio of two images, which is bright noise in the `silent` share of each voxel."""
    ceiling, spread = rng.uniform(1.1, 1.5), rng.uniform(0.15, 0.5)
    noise = ceiling * (0.5 + spread * (2 * rng.random(silent.shape, np.float32) - 1))
    return scan.with_data(np.minimum(scan.data + silent * noise, ceiling))

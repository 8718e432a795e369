"""The voxel size that a scan had before it was interpolated to a finer grid."""

import numpy as np

from mrseg.volume import Volume


def effective_spacing(
    image: Volume,
    mask: np.ndarray,
    length_mm: float = 48,
    reference_band: tuple[float, float] = (0.08, 0.14),
    min_power: float = 0.06,
    min_lines: int = 500,
    max_lines: int = 4000,
) -> np.ndarray:
    """The size of the voxels that would hold all of a brain's detail.

    Interpolation adds voxels, but no degrees of freedom. So the covariance of parallel lines of
    voxels has only as many large eigenvalues as the lines had voxels before. A power spectrum would
    miss linear and nearest-neighbour interpolation, whose corners and steps pass for fine detail.
    Those two are missed here as well if the image was also rotated.

    Parameters
    ----------
    image : Volume
        Cropped to the brain, and oriented as by `Volume.upright`.
    mask : bool array (*grid)
        The brain. Only lines that lie wholly within it are used.
    length_mm : float
        The length of the lines.
    reference_band : tuple of float
        The frequencies, in cycles per mm, of the anatomy that even a coarse scan shows.
    min_power : float
        Detail ends where it falls below this fraction of the power that the reference band
        predicts. The smoothest real scans of about 1 mm keep over 0.08.
    min_lines, max_lines : int
        With fewer lines, an axis keeps its voxel size. From more, an evenly spaced sample is taken.

    Returns
    -------
    array (3,)
        In mm, and never less than the image's own spacing.
    """

    def of_lines(axis: int, start: int, count: int) -> float:
        step_mm, window = image.spacing[axis], np.s_[..., max(start, 0) : start + count]
        inside = np.moveaxis(mask, axis, -1)[window].all(axis=-1)
        lines = np.moveaxis(image.data, axis, -1)[window][inside]
        if len(lines) < min_lines or lines.shape[1] < count:
            return step_mm
        covariance = np.cov(lines[:: len(lines) // max_lines + 1], rowvar=False)
        # In descending order, the eigenvalues are the powers at rising frequencies. A brain's
        # power falls with about the fourth power of the frequency.
        frequencies = np.arange(count) / (2 * count * step_mm)
        power = np.linalg.eigvalsh(covariance)[::-1] * frequencies**4
        above_lowest = frequencies > reference_band[0]
        reference = power[above_lowest & (frequencies < reference_band[1])]
        if not reference.size:
            return step_mm
        lacking = frequencies[above_lowest & (power < min_power * reference.mean())]
        return 1 / (2 * lacking[0]) if lacking.size else step_mm

    sides_mm = []
    for axis, step_mm in enumerate(image.spacing):
        # Lines stay on one side of the middle, as a symmetric template repeats itself across it.
        middle, count = mask.shape[axis] // 2, round(length_mm / step_mm)
        sides_mm.append(min(of_lines(axis, start, count) for start in (middle - count, middle)))
    return np.array(sides_mm)

"""A brain's power spectrum along each axis, in which motion and resampling can be detected."""

from typing import NamedTuple

import numpy as np

from mrseg.volume import Volume

PADDED_MM = 256  # each line is padded to this length, so all scans have the same frequencies
SLABS = 4


class Spectrum(NamedTuple):
    """The power of the second derivative along lines through the brain, per voxel."""

    frequencies: np.ndarray
    """(f,): in cycles per mm."""
    by_slab: np.ndarray
    """(SLABS, f): in slabs of the brain whose anatomy is independent."""
    in_white_matter: np.ndarray
    """(f,)"""

    @property
    def in_brain(self) -> np.ndarray:
        return self.by_slab.mean(axis=0)

    def between(self, lowest: float, highest: float) -> "Spectrum":
        band = (lowest < self.frequencies) & (self.frequencies < highest)
        return Spectrum(self.frequencies[band], self.by_slab[:, band], self.in_white_matter[band])


def spectra(
    image: Volume,
    mask: np.ndarray,
    white: np.ndarray,
    max_voxel_mm: float = 2.5,
    min_extent_mm: float = 90,
    min_white_mm: float = 25,
    min_lines: int = 100,
    max_lines: int = 2000,
) -> list[Spectrum]:
    """A spectrum for each axis that is sampled finely enough and is long enough.

    Parameters
    ----------
    image : Volume
        Oriented as by `Volume.upright`.
    mask, white : bool arrays (*grid)
        The brain and its white matter.
    max_voxel_mm : float
        A coarser axis is skipped, as it lacks the frequencies of interest.
    min_extent_mm : float
        An axis along which the brain is shorter is skipped.
    min_white_mm : float
        A line of voxels is used only if it crosses more white matter than this.
    min_lines, max_lines : int
        An axis with fewer such lines is skipped. From more, an evenly spaced sample is taken.
    """
    found = []
    for axis, step_mm in enumerate(image.spacing):
        if step_mm > max_voxel_mm or mask.shape[axis] * step_mm < min_extent_mm:
            continue
        # Slabs are never stacked from left to right, where each would have its mirror image.
        order = (1, 0, 2) if axis == 2 else (2, 1 - axis, axis)
        chosen = np.argwhere(white.sum(axis, np.uint16).transpose() * step_mm > min_white_mm)
        if len(chosen) < min_lines:
            continue
        rows = tuple(
            chosen[np.linspace(0, len(chosen) - 1, min(max_lines, len(chosen)), dtype=int)].T
        )
        inside, in_white = mask.transpose(order)[rows], white.transpose(order)[rows]
        found.append(_spectrum(image.data.transpose(order)[rows], inside, in_white, step_mm))
    # A synthetic image, or a brain that is saturated throughout, has no detail to compare.
    return [spectrum for spectrum in found if spectrum.by_slab[:, 1:].all()]


def _spectrum(
    lines: np.ndarray, mask: np.ndarray, white: np.ndarray, step_mm: float, rim_mm: float = 2
) -> Spectrum:
    """The spectrum of `lines`. White matter is eroded by `rim_mm` against partial volume."""
    # A line counts from its first white matter to its last, so the mask's edge does not matter.
    deep = _eroded(white, round(rim_mm / step_mm))
    inside = from_first_to_last(deep, 1) & _eroded(mask, 1)
    # The derivative suppresses the bias field.
    detail = np.diff(lines, 2, prepend=np.float32(0), append=np.float32(0)) * inside
    length = max(round(PADDED_MM / step_mm), lines.shape[1])
    frequencies = np.fft.rfftfreq(length, step_mm)
    response = (
        np.sinc(frequencies * step_mm) ** 4
    )  # of a finite difference, relative to a derivative

    def power(values: np.ndarray, where: np.ndarray) -> np.ndarray:
        squares = np.abs(np.fft.rfft(values * where, length)) ** 2
        return squares.sum(axis=0) / response / max(where.sum(), 1)

    slabs = zip(np.array_split(detail, SLABS), np.array_split(inside, SLABS), strict=True)
    by_slab = np.array([power(*slab) for slab in slabs])
    return Spectrum(frequencies, by_slab, power(detail, deep))


def from_first_to_last(mask: np.ndarray, axis: int) -> np.ndarray:
    """The mask with its gaps along the axis filled.

    >>> from_first_to_last(np.array([0, 1, 0, 1, 0], bool), 0).astype(int).tolist()
    [0, 1, 1, 1, 0]
    """
    from_end = np.flip(np.logical_or.accumulate(np.flip(mask, axis), axis), axis)
    return np.logical_or.accumulate(mask, axis) & from_end


def _eroded(lines: np.ndarray, voxels: int) -> np.ndarray:
    """Erode along each line. The lines end outside the brain, so nothing wraps round."""
    return np.all([np.roll(lines, shift, 1) for shift in range(-voxels, voxels + 1)], axis=0)

"""How much detail of each size a brain has along each axis. Motion and resampling show in that."""

from typing import NamedTuple

import numpy as np

from mrseg.volume import Volume

COARSEST_VOXEL_MM = 2.5  # a coarser axis does not hold the frequencies that are looked at
PADDED_MM = 256  # each line is padded to this, so all scans have the same frequencies
LINES, FEWEST_LINES = 2000, 100
LEAST_WHITE_MM, LEAST_EXTENT_MM = 25, 90  # along a line; of the brain along an axis
RIM_MM = 2  # so near to its edge, white matter is not yet even
SLABS = 4


class Spectrum(NamedTuple):
    """The power of the second derivative along lines through the brain, per voxel."""

    frequencies: np.ndarray
    """(f,): in cycles per mm."""
    by_slab: np.ndarray
    """(SLABS, f): in parts of the brain that share no anatomy."""
    in_white_matter: np.ndarray
    """(f,)"""

    @property
    def in_brain(self) -> np.ndarray:
        return self.by_slab.mean(axis=0)

    def between(self, lowest: float, highest: float) -> "Spectrum":
        band = (lowest < self.frequencies) & (self.frequencies < highest)
        return Spectrum(self.frequencies[band], self.by_slab[:, band], self.in_white_matter[band])


def spectra(image: Volume, mask: np.ndarray, white: np.ndarray) -> list[Spectrum]:
    """One for each axis that is fine and long enough. The image is upright, with two masks."""
    found = []
    for axis, step_mm in enumerate(image.spacing):
        if step_mm > COARSEST_VOXEL_MM or mask.shape[axis] * step_mm < LEAST_EXTENT_MM:
            continue
        # Slabs are never stacked from left to right, where each would have its mirror image.
        order = (1, 0, 2) if axis == 2 else (2, 1 - axis, axis)
        chosen = np.argwhere(white.sum(axis, np.uint16).transpose() * step_mm > LEAST_WHITE_MM)
        if len(chosen) < FEWEST_LINES:
            continue
        rows = tuple(chosen[np.linspace(0, len(chosen) - 1, min(LINES, len(chosen)), dtype=int)].T)
        inside, in_white = mask.transpose(order)[rows], white.transpose(order)[rows]
        found.append(_spectrum(image.data.transpose(order)[rows], inside, in_white, step_mm))
    # A drawing, or a brain that is all at one ceiling, has no detail to compare.
    return [spectrum for spectrum in found if spectrum.by_slab[:, 1:].all()]


def _spectrum(lines: np.ndarray, mask: np.ndarray, white: np.ndarray, step_mm: float) -> Spectrum:
    # A line counts from its first white matter to its last, so the mask's edge does not matter.
    deep = _eroded(white, round(RIM_MM / step_mm))
    inside = from_first_to_last(deep, 1) & _eroded(mask, 1)
    # The derivative leaves out the shading.
    detail = np.diff(lines, 2, prepend=np.float32(0), append=np.float32(0)) * inside
    length = max(round(PADDED_MM / step_mm), lines.shape[1])
    frequencies = np.fft.rfftfreq(length, step_mm)
    response = np.sinc(frequencies * step_mm) ** 4  # of a difference, against a true derivative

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
    """Each line ends outside the brain, so nothing wraps round."""
    return np.all([np.roll(lines, shift, 1) for shift in range(-voxels, voxels + 1)], axis=0)

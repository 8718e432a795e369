"""Rings from head motion, and the blur of resampled thick slices, which can pass for them."""

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np
from numpy.polynomial import Polynomial

from mrseg.brain.measures.fitted import FittedBrain
from mrseg.brain.measures.spectra import Spectrum, spectra
from mrseg.measures import Measure
from mrseg.quantities import known
from mrseg.structures import WM

# Bands are in cycles per mm.
RING_BAND = 0.05, 0.25
USABLE_SHARE = 0.85  # of a scan's highest frequency, near which every scan rings
FADED_POWER = 0.2  # as a share of the band's 90th percentile
TREND_DEGREE, FEWEST_FREQUENCIES = 4, 12
COARSE_BAND, FINE_BAND = (0.02, 0.05), (0.1, 0.19)
LEAST_SHARPNESS = 0.22


def motion_and_blur(fitted: FittedBrain) -> Iterator[Measure]:
    brain = fitted.brain
    axes = spectra(brain.intensity, brain.mask, brain.on_grid(fitted.tissues.labels == WM))
    sharpness = _least_sharpness(axes) if len(axes) == brain.mask.ndim else None
    # Interpolating between thick slices leaves a ripple of its own.
    is_interpolated = sharpness is not None and sharpness < LEAST_SHARPNESS
    rings = None if is_interpolated else max(map(_rings, axes), default=None)
    for name, value in ("motion_rings", rings), ("slice_sharpness", sharpness):
        yield known(name, "", value, key=("quality", name))


def _rings(spectrum: Spectrum) -> float:
    """Lines of k-space that were read in different poses ripple the spectrum along one axis.

    The ripple shows that the head moved, but soon stops growing. The detail that is smeared into
    the white matter shows how far, but noise adds to it too. Their product needs both.
    """
    band = spectrum.between(*RING_BAND).between(0, USABLE_SHARE * _highest_frequency(spectrum))
    if len(band.frequencies) < FEWEST_FREQUENCIES:
        return 0.0
    x = np.log(band.frequencies)
    ripples = [y - Polynomial.fit(x, y, TREND_DEGREE)(x) for y in np.log(band.by_slab)]
    # Anatomy ripples each slab's spectrum differently, and motion all alike.
    shared = np.mean([one * other for one, other in combinations(ripples, 2)])
    smeared = np.mean(band.in_white_matter / band.in_brain)
    return float(np.sqrt(max(shared, 0)) * smeared)


def _highest_frequency(spectrum: Spectrum) -> float:
    """That of the grid, unless the scanner filled the outer lines of k-space with zeros."""
    strong = np.percentile(spectrum.between(*RING_BAND).in_brain, 90)
    return spectrum.frequencies[spectrum.in_brain > FADED_POWER * strong].max()


def _least_sharpness(axes: Sequence[Spectrum]) -> float:
    """The power along the weakest axis over that along the next, where they differ most."""
    frequencies = axes[0].between(*FINE_BAND).frequencies
    fine = [
        np.interp(frequencies, each.frequencies, each.in_brain)
        / each.between(*COARSE_BAND).in_brain.mean()
        for each in axes
    ]
    weakest, middle, _ = np.sort(fine, axis=0)
    return float(np.min(weakest / middle))

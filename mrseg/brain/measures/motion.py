"""Ringing from head motion, and the blur of resampled thick slices, which can resemble it."""

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np
from numpy.polynomial import Polynomial

from mrseg.brain.measures.fitted import FittedBrain
from mrseg.brain.measures.spectra import Spectrum, spectra
from mrseg.measures import Measure
from mrseg.quantities import known
from mrseg.structures import WM

RING_BAND = 0.05, 0.25  # the frequencies of motion ringing, in cycles per mm
MIN_SHARPNESS = 0.22  # a scan with a lower `slice_sharpness` was resampled from thick slices


def motion_and_blur(fitted: FittedBrain) -> Iterator[Measure]:
    brain = fitted.brain
    axes = spectra(brain.intensity, brain.mask, brain.on_grid(fitted.tissues.labels == WM))
    sharpness = _slice_sharpness(axes) if len(axes) == brain.mask.ndim else None
    # Interpolating between thick slices leaves a ripple of its own.
    is_interpolated = sharpness is not None and sharpness < MIN_SHARPNESS
    # The score needs the edges between cortex and white matter.
    can_score = fitted.contrast.as_main.shows_cortex and not is_interpolated
    rings = max(map(_rings, axes), default=None) if can_score else None
    for name, value in ("motion_rings", rings), ("slice_sharpness", sharpness):
        yield known(name, "", value, key=("quality", name))


def _rings(
    spectrum: Spectrum,
    usable_fraction: float = 0.85,
    trend_degree: int = 4,
    min_frequencies: int = 12,
) -> float:
    """A score for the motion ringing along one axis.

    Lines of k-space that were acquired in different head positions ripple the spectrum. The ripple
    shows that the head moved, but soon saturates. The detail that is smeared into the white matter
    shows how far it moved, but noise adds to it too. The score is their product, which needs both.

    Parameters
    ----------
    spectrum : Spectrum
        Along that axis.
    usable_fraction : float
        The fraction of the scan's highest frequency that is used. Near it, every scan rings.
    trend_degree : int
        The ripple is the residual from a polynomial of this degree, on log-log axes.
    min_frequencies : int
        With fewer frequencies to fit, the score is 0.
    """
    band = spectrum.between(*RING_BAND).between(0, usable_fraction * _highest_frequency(spectrum))
    if len(band.frequencies) < min_frequencies:
        return 0.0
    x = np.log(band.frequencies)
    ripples = [y - Polynomial.fit(x, y, trend_degree)(x) for y in np.log(band.by_slab)]
    # Anatomy ripples each slab's spectrum differently, whereas motion ripples them all alike.
    covariance = np.mean([one * other for one, other in combinations(ripples, 2)])
    smeared = np.mean(band.in_white_matter / band.in_brain)
    return float(np.sqrt(max(covariance, 0)) * smeared)


def _highest_frequency(spectrum: Spectrum, min_power: float = 0.2) -> float:
    """The highest frequency with at least `min_power` times the band's 90th percentile of power.

    It is the grid's Nyquist frequency, unless the scanner zero-filled the outer lines of k-space.
    """
    strong = np.percentile(spectrum.between(*RING_BAND).in_brain, 90)
    return spectrum.frequencies[spectrum.in_brain > min_power * strong].max()


def _slice_sharpness(
    axes: Sequence[Spectrum],
    fine_band: tuple[float, float] = (0.1, 0.19),
    coarse_band: tuple[float, float] = (0.02, 0.05),
) -> float:
    """The power along the weakest axis over that along the next, where they differ most.

    It is compared in `fine_band`, after each axis is normalised by its mean power in `coarse_band`.
    Both are in cycles per mm.
    """
    frequencies = axes[0].between(*fine_band).frequencies
    fine = [
        np.interp(frequencies, each.frequencies, each.in_brain)
        / each.between(*coarse_band).in_brain.mean()
        for each in axes
    ]
    weakest, middle, _ = np.sort(fine, axis=0)
    return float(np.min(weakest / middle))

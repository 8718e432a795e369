"""Choose the mask: the user's, a stripped scan's foreground, or the inside of the skull."""

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from mrseg.brain.extraction import background as bg
from mrseg.brain.extraction.brain import MaskSource
from mrseg.brain.extraction.head import (
    HeadPrediction,
    downsampled_foreground,
    find_head,
    initial_prediction,
    is_too_thin,
)
from mrseg.brain.extraction.noisy_air import without_bright_noise
from mrseg.errors import InputError
from mrseg.evaluation.noise import is_noise
from mrseg.volume import Volume

if TYPE_CHECKING:
    from mrseg.brain.networks.network import Network

PURE_NOISE = "it looks like pure noise: neighbouring voxels are unrelated."
TOO_THIN = (
    "it is not a skull-stripped brain, and it is too thin a slab for the brain to be found. Give a "
    "brain mask with --mask."
)
NOT_FOUND = (
    "the brain was not found, so no registration to the template is possible. Check that the scan "
    "shows a head and that its voxel sizes are correct, or give a brain mask with --mask."
)
BLURRED_BACKGROUND = (
    "the scan is treated as a skull-stripped brain with a non-uniform background. If it is a whole "
    "head, use --set mask.method=extract."
)


class BrainMask(NamedTuple):
    source: MaskSource
    mask: np.ndarray
    background: float
    """The intensity of no signal."""
    head: HeadPrediction | None = None
    warnings: tuple[str, ...] = ()


def given_or_foreground_mask(scan: Volume, given: np.ndarray | None) -> BrainMask:
    """The user's mask, or else every voxel that is not background.

    Parameters
    ----------
    scan : Volume
        The whole scan. It is refused if it is pure noise within the mask.
    given : bool array (x, y, z) or None
        The user's mask, on the scan's grid.
    """
    background = bg.background_value(scan.data)
    mask = bg.foreground(scan.data, background) if given is None else given
    if is_noise(scan.data, mask):
        raise InputError(PURE_NOISE)
    return BrainMask("stripped" if given is None else "given", mask, background)


def has_brain_volume(scan: Volume) -> bool:
    """Whether a scan's foreground is small enough to be a stripped brain.

    Parameters
    ----------
    scan : Volume
        The whole scan.
    """
    foreground = bg.foreground(scan.data, bg.background_value(scan.data))
    return not bg.is_too_large(foreground, scan.voxel_ml)


def find_mask(
    scan: Volume,
    network: "Network",
    is_whole_head: bool = False,
    threshold: float = 0.5,
    max_outside_if_stripped: float = 0.02,
    min_outside_if_whole: float = 0.2,
    meanwhile: Callable[[], object] | None = None,
) -> BrainMask:
    """Find the mask with the head network. A tightly stripped brain keeps its own.

    Parameters
    ----------
    scan : Volume
        The whole scan, with or without a skull.
    network : Network
        The head network.
    is_whole_head : bool
        Whether to extract the brain even if the scan looks stripped.
    threshold : float
        A voxel is in the mask if more of it than this fraction is inside the skull.
    max_outside_if_stripped : float
        A scan is tightly stripped if less than this fraction of its tissue lies outside the
        predicted intracranial mask.
    min_outside_if_whole : float
        It is a whole head if more than this fraction does. Between the two, it is loosely stripped,
        and is trimmed.
    meanwhile : callable, optional
        As for `initial_prediction`.
    """
    denoised = without_bright_noise(scan).data
    background = bg.background_value(denoised)
    foreground = bg.foreground(denoised, background)
    if not foreground.any() or is_noise(denoised, foreground):
        return _stripped_or_refused(scan, is_whole_head, NOT_FOUND)
    signal = downsampled_foreground(scan, foreground)
    if is_too_thin(signal):
        return _stripped_or_refused(scan, is_whole_head, TOO_THIN)

    def fraction_outside(head: HeadPrediction | None) -> float:
        return head.fraction_outside(signal) if head and not is_whole_head else 1

    first = initial_prediction(signal, network, meanwhile=meanwhile)
    head, outside = first, fraction_outside(first)
    if outside >= max_outside_if_stripped:
        head = find_head(signal, network, first)
        outside = fraction_outside(head)
    if head is None:
        return _stripped_or_refused(scan, is_whole_head, NOT_FOUND)
    if outside < max_outside_if_stripped:
        return _stripped_mask(scan)._replace(head=head)

    mask = head.mask_on(scan, threshold)
    if scan.data.dtype.kind == "f" and not (is_finite := np.isfinite(scan.data)).all():
        mask &= is_finite
    if outside > min_outside_if_whole:
        return BrainMask("extracted", mask, background, head)
    return BrainMask("trimmed", mask & foreground, background, head)


def _stripped_mask(scan: Volume) -> BrainMask:
    found = given_or_foreground_mask(scan, None)
    if not bg.is_too_large(found.mask, scan.voxel_ml):
        return found
    mask, floor = bg.within_blurred_background(scan.data, found.mask, found.background)
    return BrainMask("stripped", mask, floor, warnings=(BLURRED_BACKGROUND,))


def _stripped_or_refused(scan: Volume, is_whole_head: bool, refusal: str) -> BrainMask:
    """The fallback if no head is found: a slab of a stripped brain can still be segmented."""
    found = _stripped_mask(scan)
    is_in_air = found.warnings and bg.has_noisy_air(scan.data, found.mask, found.background)
    if is_whole_head or is_in_air or bg.is_too_large(found.mask, scan.voxel_ml):
        raise InputError(refusal)
    return found

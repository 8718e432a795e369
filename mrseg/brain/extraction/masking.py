"""Whether a scan is a whole head or a stripped brain, and the mask of a stripped one."""

from typing import NamedTuple

import numpy as np

from mrseg.brain.extraction import background as bg
from mrseg.brain.extraction.brain import MaskSource
from mrseg.brain.extraction.skull import skull_share
from mrseg.brain.scheme import Contrast
from mrseg.errors import InputError
from mrseg.evaluation.noise import is_noise
from mrseg.volume import Volume

MOST_NOISE = 0.95  # of the image
PURE_NOISE = "it looks like pure noise: neighbouring voxels are unrelated."
LEAST_SKULL_SHARE = 0.3  # heads give over 0.45, and stripped brains under 0.2


class Look(NamedTuple):
    source: MaskSource
    mask: np.ndarray
    """Of no use if it is still to be extracted."""
    background: float
    quietened: Volume
    """The scan, with no signal where it has only noise or background."""
    noise: Volume | None = None
    warnings: tuple[str, ...] = ()


def first_look(scan: Volume, mask: np.ndarray | None, method: str, contrast: Contrast) -> Look:
    """`mask` is the user's, and `method` the setting of that name."""
    noise, quietened = None, scan
    if mask is None and (air := bg.bright_noisy_corner(scan.data)) is not None:
        from mrseg.brain.extraction.noisy_air import noise_mask

        noise = scan.with_data(noise_mask(scan, air))
        if noise.data.mean() > MOST_NOISE:
            raise InputError(PURE_NOISE)
        quietened = scan.with_data(np.where(noise.data, air.min(), scan.data))
    look = _look(quietened, mask, method)._replace(noise=noise)
    if look.source == "extracted":
        return look
    raised = bg.raised_background(scan.data, look.mask, look.background, contrast)
    if raised is None:
        return look
    return look._replace(background=raised, quietened=scan.with_data(np.fmax(scan.data, raised)))


def _look(scan: Volume, mask: np.ndarray | None, method: str) -> Look:
    data, background = scan.data, bg.background_value(scan.data)
    found = bg.foreground(data, background) if mask is None else mask
    if is_noise(data, found):
        raise InputError(PURE_NOISE)
    if mask is not None:
        return Look("given", found, background, scan)
    if method == "stripped":
        return Look("stripped", found, background, scan)
    if method == "extract" or skull_share(scan, background) > LEAST_SKULL_SHARE:
        return Look("extracted", found, background, scan)
    if not bg.is_too_large(found, scan.voxel_ml):
        return Look("stripped", found, background, scan)

    found, floor = bg.within_blurred_background(data, found, background)
    if bg.is_too_large(found, scan.voxel_ml) or bg.has_noisy_air(data, found, floor):
        return Look("extracted", found, background, scan)
    warning = (
        "it is taken for a stripped brain whose background is not one value. If it is a whole "
        "head, use --set mask.method=extract."
    )
    return Look("stripped", found, floor, scan, warnings=(warning,))

"""The focal network's input grid, input channels and output classes.

Training and prediction share them. The network predicts one hemisphere at a time, and is given
the mirror image of the other one to compare it with.
"""

from typing import NamedTuple

import numpy as np
import scipy
from nibabel.affines import from_matvec

from mrseg.brain.networks.blocks import BLOCK, to_blocks
from mrseg.interpolation import regridded

# The grid covers the template's brain, and is symmetric about its midline. The template is larger
# than most heads, so its 2.2 mm are about 2 mm in a scan.
SHAPE, VOXEL_MM, CENTRE_MM = (72, 88, 72), 2.2, np.array([0, -17, 5])
GRID_AFFINE = from_matvec(VOXEL_MM * np.eye(3), CENTRE_MM - VOXEL_MM * (np.array(SHAPE) - 1) / 2)
HEMISPHERE_SHAPE = (40, *SHAPE[1:])
"""One hemisphere, and 9 mm of the other."""
INPUT_CHANNELS = 3 * BLOCK

OUTPUT_CLASSES = ("CSF", "GM", "WM", "Lesions", "Mass", "Cavity")
"""The network gives each voxel a logit for each. What is outside the brain counts as CSF."""
OUTPUT_CONTRASTS = ("t1", "t1-gad", "t2", "pd", "flair")
"""It also gives the main scan a logit for each of these."""


class Scaled(NamedTuple):
    """One image on the grid, in the forms that the network receives."""

    standardised: np.ndarray
    """Without its bias field, and with a fixed spread, so that a flat T1 looks like any other."""
    logarithm: np.ndarray
    """Of the intensity over the tissue's median."""
    is_imaged: np.ndarray
    """1 within the field of view. The others are 0 outside it."""


def scaled(image: np.ndarray, min_spread: float = 0.1, dark: float = 0.25) -> Scaled:
    """Bring an image to the network's scale.

    Parameters
    ----------
    image : float32 array `SHAPE`
        In any unit. It is 0 outside the brain's mask, and NaN outside the field of view.
    min_spread : float
        The least spread that is scaled up to 1, as a fraction of the tissue's median.
    dark : float
        Added before the logarithm, so that noise in the CSF is not magnified.
    """
    is_imaged = np.isfinite(image)
    image = np.where(is_imaged, image, np.float32(0))
    sampled = image[::2, ::2, ::2]
    if not (sampled > 0).any():
        return Scaled(*np.zeros((3, *SHAPE), np.float32))
    is_tissue = sampled > 0.4 * np.median(sampled[sampled > 0])
    relative = image / np.median(sampled[is_tissue])
    corrected = relative / _local_mean(relative[::2, ::2, ::2], is_tissue)
    tissue = corrected[::2, ::2, ::2][is_tissue]
    median = np.median(tissue)
    spread = max(3 * np.median(abs(tissue - median)), np.float32(min_spread))
    standardised = np.arcsinh((corrected - median) / spread).clip(-3, 3)
    logarithm = np.log((relative.clip(0, 5) + dark) / (1 + dark))
    return Scaled(standardised * is_imaged, logarithm * is_imaged, is_imaged.astype(np.float32))


def hemisphere(maps: np.ndarray, is_right: bool) -> np.ndarray:
    """The part of some maps that the network predicts at once. The right side is mirrored.

    Parameters
    ----------
    maps : array (m, *SHAPE)
        On the whole grid.
    is_right : bool
        Which hemisphere is taken.
    """
    return (maps[:, ::-1] if is_right else maps)[:, : HEMISPHERE_SHAPE[0]]


def network_input(main: Scaled, further: Scaled | None, is_right: bool) -> np.ndarray:
    """The float32 input for one hemisphere, `(INPUT_CHANNELS, *half of HEMISPHERE_SHAPE)`.

    The hemisphere's two images keep every voxel. The other channels are means over each block.

    Parameters
    ----------
    main : Scaled
        The scan, of any contrast.
    further : Scaled or None
        A FLAIR or a T2 that is aligned with it.
    is_right : bool
        Which hemisphere is to be predicted.
    """
    maps = np.stack([*main[:2], *(further or np.zeros((3, *SHAPE), np.float32))])
    own, opposite = (hemisphere(maps, side) for side in (is_right, not is_right))
    coarse = to_blocks(np.concatenate([own[[1, 3, 4]], opposite]))
    means = coarse.reshape(-1, BLOCK, *coarse.shape[1:]).mean(axis=1)
    return np.concatenate([to_blocks(own[[0, 2]]), means])


def _local_mean(sampled: np.ndarray, is_tissue: np.ndarray, sigma_mm: float = 28) -> np.ndarray:
    """The tissue's smoothed intensity on the whole grid, from every second voxel.

    The intensities are clipped, so that a mass or the CSF pulls the mean little.
    """
    sigma = sigma_mm / (2 * VOXEL_MM)
    sums, support = (
        scipy.ndimage.gaussian_filter(each, sigma, output=np.float32, mode="constant", truncate=2.5)
        for each in (sampled.clip(0.6, 1.4) * is_tissue, is_tissue)
    )
    return regridded((sums + 1e-3) / (support + 1e-3), np.diag([0.5, 0.5, 0.5, 1]), SHAPE)

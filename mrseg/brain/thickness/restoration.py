"""Undo a scanner's noise, contrast and blur, each of which would change the cortex's thickness.

The ribbon's volume hardly depends on noise or blur, but the white surface's area does, and the
thickness is their ratio. Noise roughens that surface, and blur erases its thin blades.
"""

from itertools import product

import numpy as np
from scipy.special import erf

from mrseg.brain.thickness.surface import Surface
from mrseg.interpolation import interpolate
from mrseg.registration.smoothing import gaussian, window_means

# Each pair of neighbours is visited once, so these are half of the 26 offsets.
_OFFSETS = [offset for offset in product((-1, 0, 1), repeat=3) if offset > (0, 0, 0)]
_FIRST_OF_PAIR = {-1: slice(1, None), 0: slice(None), 1: slice(None, -1)}


def blurred(image: np.ndarray, sigma_voxels: float) -> np.ndarray:
    return gaussian(image[..., None], sigma_voxels)[..., 0]


def sharpened(image: np.ndarray, sigma_voxels: float, amount: float) -> np.ndarray:
    """Unsharp masking, which takes about `amount` × `sigma_voxels`² off the blur's variance."""
    return image + np.float32(amount) * (image - blurred(image, sigma_voxels))


def denoised(image: np.ndarray, noise: float, strength: float) -> np.ndarray:
    """Non-local means (Buades and others, 2005), with patches and a search of 3×3×3 voxels.

    Parameters
    ----------
    image : float32 array (*grid)
        The scan.
    noise : float
        The standard deviation of its noise. With 0, the image is returned unchanged.
    strength : float
        The filter's width h, as a multiple of `noise`.
    """
    if not noise:
        return image
    sums, total_weights = image.copy(), np.ones_like(image)
    for offset in _OFFSETS:
        here = tuple(_FIRST_OF_PAIR[step] for step in offset)
        there = tuple(_FIRST_OF_PAIR[-step] for step in offset)
        distances = window_means(np.square(image[here] - image[there])[..., None], 3)[..., 0]
        # Two patches that differ only by their noise have the full weight. The lower limit keeps
        # the weights from becoming subnormal numbers, which are slow.
        exponents = (np.float32(2 * noise**2) - distances) / np.float32((strength * noise) ** 2)
        weights = np.exp(exponents.clip(-20, 0))
        for voxels, neighbours in ((here, there), (there, here)):
            sums[voxels] += weights * image[neighbours]
            total_weights[voxels] += weights
    return sums / total_weights


def with_equal_steps(image: np.ndarray, tissue_means: tuple[float, float, float]) -> np.ndarray:
    """Map the intensities piecewise linearly, so that CSF is 0, cortex 1 and white matter 2.

    In a scan with little contrast, any filter would otherwise spread the large step between CSF and
    cortex into the small one between cortex and white matter, and move the white surface.

    Parameters
    ----------
    image : float32 array (*grid)
        The scan.
    tissue_means : three floats
        Its mean intensities of CSF, cortex and white matter.
    """
    csf, grey, white = map(np.float32, tissue_means)
    return 1 + (image - grey) / np.where(image < grey, grey - csf, white - grey)


def edge_sigma_mm(
    image: np.ndarray,
    surface: Surface,
    spacing: np.ndarray,
    depths_mm: np.ndarray,
    min_white: float = 1.7,
) -> float:
    """The width of the edge between grey and white matter, as the σ of a blurred step.

    Only the white matter's half of the edge is used, and only where white matter is thick, so that
    neither a thin cortex nor a thin blade passes for a sharp edge.

    Parameters
    ----------
    image : float32 array (*grid)
        From `with_equal_steps`.
    surface : Surface
        Points of its white surface.
    spacing : array (3,)
        The voxel size in mm.
    depths_mm : array (3,)
        Three depths below the surface: within the edge, at its end, and well beyond it.
    min_white : float
        White matter counts as thick if it is brighter than this at the last depth.

    Returns
    -------
    float
        In mm, or 0 if there is no thick white matter.
    """
    at_surface, within, at_end, beyond = (
        interpolate(image[..., None], (surface.points_mm - mm * surface.normals) / spacing)[:, 0]
        for mm in (0, *depths_mm)
    )
    weights = surface.areas_mm2 * (beyond > min_white)
    if not weights.any():
        return 0
    observed = weights @ (within - at_surface) / (weights @ (at_end - at_surface))
    sigmas_mm = np.linspace(depths_mm[1], 0, 100, endpoint=False)
    early, late = erf(depths_mm[:2, None] / (np.sqrt(2) * sigmas_mm))
    return float(np.interp(observed, early / late, sigmas_mm))

"""How well the folding patterns of two aligned contrasts match, which shows one person's brain."""

from functools import partial

import numpy as np
from scipy import ndimage

from mrseg.brain.extraction.brain import Brain
from mrseg.hmrf.histogram import to_bins
from mrseg.registration.resample import coarsened
from mrseg.registration.similarity import correlation, pattern_correlation
from mrseg.registration.smoothing import gaussian

GRID_MM = 2.0  # the voxel size at which the images are registered and compared


def fold_correlation(
    brain: Brain,
    values: np.ndarray,
    blur_mm: np.ndarray,
    bin_count: int = 48,
    sigma_voxels: float = 3,
    erosion_voxels: int = 2,
) -> float:
    """How well the main scan's intensities predict the folding pattern of the `values`.

    The prediction is the mean value in each of `bin_count` bins of the main scan's intensity. Only
    detail finer than `sigma_voxels` is compared, in a mask that is eroded by `erosion_voxels`.
    Both are in voxels of `GRID_MM`.
    """
    covered = np.isfinite(values)
    if not covered.any():
        return 0.0
    bins = to_bins(brain.intensity.data[brain.mask][covered], bin_count)
    observed = np.minimum(values[covered], np.percentile(values[covered][::7], 98))
    means = np.bincount(bins, observed) / np.maximum(np.bincount(bins), 1)

    coarse = partial(_coarse, brain, covered)
    images = np.stack([coarse(observed), coarse(means[bins], blur_mm)], axis=-1)
    inner = ndimage.binary_erosion(coarse(1) > 0.99, iterations=erosion_voxels)
    return pattern_correlation(images, inner, sigma_voxels)


def gyral_correlation(
    brain: Brain,
    values: np.ndarray,
    blur_mm: np.ndarray,
    bin_count: int = 32,
    sigma_voxels: float = 1.5,
    depth_voxels: int = 9,
    bias_sigma_voxels: float = 8,
) -> float:
    """As `fold_correlation`, but for a main scan with little contrast, a bias field or a tumour.

    It compares finer detail, and only within `depth_voxels` of the surface, since all brains are
    alike further in. The main scan is divided by its mean over `bias_sigma_voxels`. The detail is
    scaled to one strength everywhere, so that a bright tumour counts no more than any gyrus.
    """
    covered = np.isfinite(values)
    coarse = partial(_coarse, brain, covered)
    main, further = (
        coarse(brain.intensity.data[brain.mask][covered], blur_mm),
        coarse(values[covered]),
    )
    inner = ndimage.binary_erosion(coarse(1) > 0.99, iterations=2)
    if not inner.any():
        return 0.0

    def local_mean(image: np.ndarray, sigma: float) -> np.ndarray:
        sums = gaussian(np.stack([image * inner, inner], axis=-1), sigma)
        return sums[..., 0] / np.maximum(sums[..., 1], 1e-6)

    def standardised_detail(image: np.ndarray) -> np.ndarray:
        detail = (image - local_mean(image, sigma_voxels)) * inner
        floor = 1e-3 * np.mean(detail[inner] ** 2) + 1e-20
        return detail / np.sqrt(local_mean(detail**2, 2 * sigma_voxels) + floor)

    observed, predicted = standardised_detail(further), np.zeros_like(main)
    bins = to_bins((main / (local_mean(main, bias_sigma_voxels) + 1e-6))[inner], bin_count)
    predicted[inner] = (np.bincount(bins, observed[inner]) / np.maximum(np.bincount(bins), 1))[bins]
    deep = ndimage.binary_erosion(ndimage.binary_fill_holes(inner), iterations=depth_voxels)
    return correlation(standardised_detail(predicted)[inner & ~deep], observed[inner & ~deep])


def _coarse(
    brain: Brain, covered: np.ndarray, values: np.ndarray | float, blur_mm: np.ndarray | float = 0
) -> np.ndarray:
    """An image with voxels of about `GRID_MM`, from `values` at the `covered` voxels."""
    in_mask = np.zeros(len(covered), np.float32)
    in_mask[covered] = values
    volume = coarsened(brain.intensity.with_data(brain.on_grid(in_mask)), GRID_MM)
    return ndimage.gaussian_filter(volume.data, blur_mm / volume.spacing)

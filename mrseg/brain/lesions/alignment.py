"""Bring a further contrast of the same head to the voxels of a brain, and check that it belongs."""

from typing import Any, NamedTuple

import numpy as np
from nibabel.affines import apply_affine
from scipy import ndimage

from mrseg.brain.extraction.background import background_value
from mrseg.brain.extraction.brain import Brain
from mrseg.contrasts import Contrast
from mrseg.errors import InputError
from mrseg.hmrf.histogram import to_bins
from mrseg.interpolation import interpolate
from mrseg.registration.resample import coarsened
from mrseg.registration.rigid import register_rigidly
from mrseg.registration.similarity import pattern_correlation
from mrseg.registration.transform import Affine
from mrseg.volume import Volume

GRID_MM, RIM_MM, MARGIN_MM = 2.0, 4, 12
NEGLIGIBLE_VOXELS = 0.3  # a smaller move is not worth the blur of resampling

# Correlations of the folds' pattern. One person's scans give over 0.6, and two people's about 0.2.
SAME_BRAIN, ANY_BRAINS = 0.4, 0.1
FOLD_SIGMA_VOXELS, INNER_VOXELS, PREDICTION_BINS = 3, 2, 48
LEAST_COVERAGE = 0.25


class Aligned(NamedTuple):
    """A further contrast at the n voxels of a brain's mask."""

    contrast: Contrast
    values: np.ndarray
    """(n,): 0 stands for no signal. NaN is where the image does not reach."""
    to_image: Affine
    blur_mm: np.ndarray
    """(3,): σ along each of the brain's axes, by which it is less sharp than the brain."""
    correlation: float
    sides_mm: np.ndarray
    """(3,): of its own voxels, along the brain's axes."""

    @property
    def coverage(self) -> float:
        return float(np.isfinite(self.values).mean())

    def as_dict(self) -> dict[str, Any]:
        matrix = self.to_image.matrix
        return {"to_image": matrix, "correlation": self.correlation, "coverage": self.coverage}


def align(brain: Brain, image: Volume, contrast: Contrast) -> Aligned:
    """`image` is upright. An error says why it cannot be used."""
    image = image.with_data(_from_zero(image.data))
    fixed = coarsened(brain.surroundings(MARGIN_MM), GRID_MM)
    to_image = register_rigidly(fixed, _points_round(fixed), image)
    if _is_negligible(to_image, brain):
        to_image = Affine(np.eye(4))

    values, blur_mm = _resampled(brain, image, to_image)
    sides = np.linalg.inv(to_image.move(brain.intensity).affine) @ image.affine
    sides_mm = np.linalg.norm(sides[:3, :3], axis=1) * brain.intensity.spacing
    aligned = Aligned(
        contrast, values, to_image, blur_mm, _fold_correlation(brain, values, blur_mm), sides_mm
    )
    named = f"its {contrast.title}, {image.name},"
    if aligned.coverage < LEAST_COVERAGE or aligned.correlation < ANY_BRAINS:
        raise InputError(
            f"{named} could not be aligned with it. Check that both show the same head, with true "
            "orientations and voxel sizes, and that it covers at least a quarter of the brain."
        )
    if aligned.correlation < SAME_BRAIN:
        raise InputError(
            f"{named} seems to be another person's: once aligned, the folds of the two brains do "
            f"not match (correlation {aligned.correlation:.2f})."
        )
    return aligned


def carried_mask(brain: Brain, mask: Volume, to_image: Affine) -> np.ndarray:
    """Which of the brain's voxels lie mostly in a `mask` on the grid of a further contrast."""
    values, _ = _resampled(brain, mask.with_data(mask.data.astype(np.float32)), to_image, False)
    return values >= 0.5


def _from_zero(data: np.ndarray) -> np.ndarray:
    values = np.nan_to_num(data.astype(np.float32), posinf=0, neginf=0)
    return np.maximum(values - background_value(data), 0)


def _points_round(fixed: Volume) -> np.ndarray:
    """In the brain and a rim round it. Between the voxels, no pose is favoured by interpolation."""
    near = ndimage.binary_dilation(fixed.data > 0, iterations=int(RIM_MM / GRID_MM))
    voxels = np.argwhere(near)
    offsets = np.outer(np.arange(len(voxels)), np.sqrt([2, 3, 5])) % 1 - 0.5
    return apply_affine(fixed.affine, voxels + offsets)


def _is_negligible(transform: Affine, brain: Brain) -> bool:
    grid = brain.intensity
    points_mm = apply_affine(grid.affine, np.argwhere(brain.mask[::8, ::8, ::8]) * 8)
    moves_mm = np.linalg.norm(transform.apply(points_mm) - points_mm, axis=1)
    return bool(moves_mm.mean() < NEGLIGIBLE_VOXELS * grid.spacing.min())


def _resampled(
    brain: Brain, image: Volume, to_image: Affine, mark_unseen: bool = True
) -> tuple[np.ndarray, np.ndarray]:
    """The image's values at the brain's voxels, and the blur that they have beyond the brain's."""
    to_voxels = np.linalg.inv(image.affine) @ to_image.matrix @ brain.intensity.affine
    # Variances in voxels². A voxel's own is 1/12, and linear interpolation adds 1/6.
    steps, data = to_voxels[:3, :3], image.data
    antialiasing = np.sqrt(np.maximum((steps**2).sum(axis=1) - 3, 0) / 12)
    if antialiasing.any():
        data = ndimage.gaussian_filter(data, antialiasing)
    on_grid = np.allclose(to_voxels, to_voxels.round(), atol=0.01)
    variances = np.linalg.inv(steps) ** 2 @ (antialiasing**2 + (1 / 12 if on_grid else 1 / 4))
    blur_mm = np.sqrt(np.maximum(variances - 1 / 12, 0)) * brain.intensity.spacing

    voxels = apply_affine(to_voxels, np.argwhere(brain.mask))
    values = interpolate(data[..., None], voxels)[:, 0]
    unseen = (np.abs(voxels - (np.array(data.shape) - 1) / 2) > np.array(data.shape) / 2).any(
        axis=1
    )
    if mark_unseen:  # a stripped or padded image has zeros where it has nothing to say
        unseen |= interpolate(_is_blank(image.data)[..., None], voxels)[:, 0] > 0.1
    values[unseen] = np.nan
    return values, blur_mm


def _is_blank(data: np.ndarray) -> np.ndarray:
    """Zeros that reach the image's border. Those within it are only dark."""
    regions, _ = ndimage.label(np.pad(data == 0, 1, constant_values=True))
    return (regions == 1)[1:-1, 1:-1, 1:-1]


def _fold_correlation(brain: Brain, values: np.ndarray, blur_mm: np.ndarray) -> float:
    """How well the brain's intensities predict the fine pattern of the `values`."""
    seen = np.isfinite(values)
    if not seen.any():
        return 0.0
    bins = to_bins(brain.intensity.data[brain.mask][seen], PREDICTION_BINS)
    observed = np.minimum(values[seen], np.percentile(values[seen][::7], 98))
    means = np.bincount(bins, observed) / np.maximum(np.bincount(bins), 1)

    def coarse(at_seen: np.ndarray | float, sigma_mm: np.ndarray | float = 0) -> np.ndarray:
        in_mask = np.zeros(len(values), np.float32)
        in_mask[seen] = at_seen
        volume = coarsened(brain.intensity.with_data(brain.on_grid(in_mask)), GRID_MM)
        return ndimage.gaussian_filter(volume.data, sigma_mm / volume.spacing)

    images = np.stack([coarse(observed), coarse(means[bins], blur_mm)], axis=-1)
    inner = ndimage.binary_erosion(coarse(1) > 0.99, iterations=INNER_VOXELS)
    return pattern_correlation(images, inner, FOLD_SIGMA_VOXELS)

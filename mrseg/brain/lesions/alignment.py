"""Register a further contrast rigidly to the main scan, and check that it shows the same head."""

from typing import Any, NamedTuple

import numpy as np
from nibabel.affines import apply_affine
from scipy import ndimage

from mrseg.brain.extraction.background import background_value
from mrseg.brain.extraction.brain import Brain
from mrseg.brain.lesions.folds import GRID_MM, fold_correlation, gyral_correlation
from mrseg.contrasts import Contrast
from mrseg.errors import InputError
from mrseg.interpolation import interpolate
from mrseg.registration.resample import coarsened
from mrseg.registration.rigid import register_rigidly
from mrseg.registration.transform import Affine
from mrseg.volume import Volume


class Aligned(NamedTuple):
    """A further contrast at the n voxels of a brain's mask."""

    contrast: Contrast
    values: np.ndarray
    """(n,): 0 stands for no signal, and NaN for a voxel that the image does not cover."""
    to_image: Affine
    """From the main scan's millimetres to this image's."""
    blur_mm: np.ndarray
    """(3,): the σ of its blur beyond the main scan's, along each of the brain's axes."""
    correlation: float
    """The correlation of its folding pattern with the main scan's."""
    sides_mm: np.ndarray
    """(3,): its original voxel size, along the brain's axes."""

    @property
    def coverage(self) -> float:
        return float(np.isfinite(self.values).mean())

    def as_dict(self) -> dict[str, Any]:
        matrix = self.to_image.matrix
        return {"to_image": matrix, "correlation": self.correlation, "coverage": self.coverage}


def align(
    brain: Brain,
    image: Volume,
    contrast: Contrast,
    margin_mm: float = 12,
    min_coverage: float = 0.25,
    min_correlation: float = 0.1,
    certain_correlation: float = 0.4,
    min_gyral_correlation: float = 0.23,
) -> Aligned:
    """Register an image rigidly to a brain, and resample it at the brain's voxels.

    Parameters
    ----------
    brain : Brain
        The main scan within its mask of n voxels.
    image : Volume
        The further contrast on its own grid, oriented as by `Volume.upright`.
    contrast : Contrast
        That image's.
    margin_mm : float
        The margin that is added round the brain for the registration.
    min_coverage : float
        The fraction of the brain that the image must cover.
    min_correlation : float
        If the folding patterns correlate less, the registration has failed.
    certain_correlation : float
        If they correlate as well, the image is this person's. Two people's scans give up to 0.31,
        but one person's flat clinical scans give as little as 0.33.
    min_gyral_correlation : float
        Between those two limits, `gyral_correlation` decides. It gives two people up to 0.16, and
        one person at least 0.30.

    Raises
    ------
    InputError
        If the image cannot be used. The message says why.
    """
    image = image.with_data(_background_subtracted(image.data))
    fixed = coarsened(brain.padded(margin_mm), GRID_MM)
    to_image = register_rigidly(fixed, _sample_points(fixed), image)
    if _is_negligible(to_image, brain):
        to_image = Affine(np.eye(4))

    values, blur_mm = _resampled(brain, image, to_image)
    sides = np.linalg.inv(to_image.move(brain.intensity).affine) @ image.affine
    sides_mm = np.linalg.norm(sides[:3, :3], axis=1) * brain.intensity.spacing
    aligned = Aligned(
        contrast, values, to_image, blur_mm, fold_correlation(brain, values, blur_mm), sides_mm
    )
    named = f"the {contrast.title}, {image.name},"
    if aligned.coverage < min_coverage or aligned.correlation < min_correlation:
        raise InputError(
            f"{named} could not be aligned with the main scan. Check that both show the same head, "
            "that their orientations and voxel sizes are correct, and that they have at least a "
            "quarter of the brain in common."
        )
    if (
        aligned.correlation < certain_correlation
        and gyral_correlation(brain, values, blur_mm) < min_gyral_correlation
    ):
        raise InputError(
            f"{named} seems to be another person's: after registration, the cortical folding of "
            f"the two brains does not match (correlation {aligned.correlation:.2f})."
        )
    return aligned


def resample_contrast(
    brain: Brain, image: Volume, to_image: Affine, shifts_mm: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """The `values` and the `blur_mm` of `Aligned`, for an image whose registration is known.

    Parameters
    ----------
    brain : Brain
        The main scan within its mask of n voxels.
    image : Volume
        A further contrast on its own grid.
    to_image : Affine
        From the main scan's millimetres to the image's.
    shifts_mm : array (n, 3), optional
        Each voxel is displaced by so much before that transform.
    """
    image = image.with_data(_background_subtracted(image.data))
    return _resampled(brain, image, to_image, shifts_mm=shifts_mm)


def resample_mask(brain: Brain, mask: Volume, to_image: Affine) -> np.ndarray:
    """Resample a `mask` from a further contrast's grid to the brain's voxels `(n,)`, at 50%."""
    values, _ = _resampled(brain, mask.with_data(mask.data.astype(np.float32)), to_image, False)
    return values >= 0.5


def _background_subtracted(data: np.ndarray) -> np.ndarray:
    values = np.nan_to_num(data.astype(np.float32), posinf=0, neginf=0)
    return np.maximum(values - background_value(data), 0)


def _sample_points(fixed: Volume, rim_mm: float = 4) -> np.ndarray:
    """The points `(m, 3)` in mm at which the images are compared: the brain and a rim round it.

    They are jittered off the voxel centres, so that interpolation favours no pose.
    """
    near = ndimage.binary_dilation(fixed.data > 0, iterations=int(rim_mm / GRID_MM))
    voxels = np.argwhere(near)
    offsets = np.outer(np.arange(len(voxels)), np.sqrt([2, 3, 5])) % 1 - 0.5
    return apply_affine(fixed.affine, voxels + offsets)


def _is_negligible(transform: Affine, brain: Brain, tolerance_voxels: float = 0.3) -> bool:
    """Whether the mean displacement is too small to be worth the blur of resampling."""
    grid = brain.intensity
    points_mm = apply_affine(grid.affine, np.argwhere(brain.mask[::8, ::8, ::8]) * 8)
    displacements_mm = np.linalg.norm(transform.apply(points_mm) - points_mm, axis=1)
    return bool(displacements_mm.mean() < tolerance_voxels * grid.spacing.min())


def _resampled(
    brain: Brain,
    image: Volume,
    to_image: Affine,
    mask_background: bool = True,
    shifts_mm: np.ndarray | None = None,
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
    if shifts_mm is not None:
        voxels += shifts_mm @ (np.linalg.inv(image.affine) @ to_image.matrix)[:3, :3].T
    values = interpolate(data[..., None], voxels)[:, 0]
    uncovered = (np.abs(voxels - (np.array(data.shape) - 1) / 2) > np.array(data.shape) / 2).any(
        axis=1
    )
    if mask_background:  # a stripped or padded image has zeros where it has no data
        uncovered |= interpolate(_is_padding(image.data)[..., None], voxels)[:, 0] > 0.1
    values[uncovered] = np.nan
    return values, blur_mm


def _is_padding(data: np.ndarray) -> np.ndarray:
    """The zeros that are connected to the image's border. Enclosed zeros are dark tissue."""
    regions, _ = ndimage.label(np.pad(data == 0, 1, constant_values=True))
    return (regions == 1)[1:-1, 1:-1, 1:-1]

"""Make the FLAIRs of two visits comparable: in one place, and alike in blur and in brightness."""

from typing import NamedTuple

import numpy as np
from nibabel.affines import apply_affine
from scipy import ndimage

from mrseg.brain.extraction.brain import Brain
from mrseg.brain.lesions.alignment import resample_contrast
from mrseg.brain.measures.fitted import FittedBrain
from mrseg.evaluation.noise import MAD_TO_SIGMA
from mrseg.interpolation import interpolate
from mrseg.registration.groupwise import Level, deform_to_mean
from mrseg.registration.resample import blurred, coarsened
from mrseg.registration.transform import Affine
from mrseg.volume import Volume

GRID_MM = 2  # the voxel size at which the warp and the shading are estimated
LEVELS = (
    Level(shrink=1, steps=4, rounds=0),
    Level(shrink=2, steps=4, rounds=6),
    Level(shrink=1, steps=3, rounds=6),
)


class FlairPair(NamedTuple):
    """All arrays lie on the grid of the later visit's brain."""

    before: np.ndarray
    after: np.ndarray
    """Both have white matter at 1."""
    seen: np.ndarray
    """The voxels of the brain that both FLAIRs cover."""
    earlier_voxels: np.ndarray
    """(n, 3): where each voxel of the later brain's mask lies on the earlier brain's grid."""


def pair_flairs(
    earlier: FittedBrain,
    later: FittedBrain,
    earlier_flair: Volume,
    sigma_mm: float = 0.7,
) -> FlairPair:
    """Warp the earlier FLAIR onto the later one, and match their blur, shading and contrast.

    Parameters
    ----------
    earlier, later : FittedBrain
        The joint fits of two visits, each with a FLAIR. Their shared registration to the template
        gives the first alignment.
    earlier_flair : Volume
        On its own grid, so that it is interpolated only once.
    sigma_mm : float
        Both are smoothed by at least this much, against noise.
    """
    brain, first, second = later.brain, earlier.further["flair"], later.further["flair"]
    assert earlier.brain.registration and brain.registration
    to_template = brain.registration.to_scan.inverse()
    to_earlier = earlier.brain.registration.to_scan.matrix @ to_template.matrix
    to_flair = Affine(first.aligned.to_image.matrix @ to_earlier)
    after = np.where(np.isfinite(second.aligned.values), second.shown / second.white, np.nan)

    def matched(shifts_mm: np.ndarray | None) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        before, blur_mm = resample_contrast(brain, earlier_flair, to_flair, shifts_mm)
        seen = brain.on_grid(np.isfinite(before) & np.isfinite(after))
        blurs_mm = np.array([blur_mm, second.aligned.blur_mm])
        sigmas = np.sqrt(sigma_mm**2 + blurs_mm.max(axis=0) ** 2 - blurs_mm**2)
        one, other = (
            _smoothed(brain.on_grid(values), seen, sigma / brain.intensity.spacing)
            for values, sigma in zip((before / first.white, after), sigmas, strict=True)
        )
        return _with_brightness_of(other, one, seen, brain), other, seen

    shifts_mm = _shifts_mm(*matched(None), brain)
    points_mm = apply_affine(brain.intensity.affine, np.argwhere(brain.mask)) + shifts_mm
    to_voxels = np.linalg.inv(earlier.brain.intensity.affine) @ to_earlier
    return FlairPair(*matched(shifts_mm), apply_affine(to_voxels, points_mm))


def _smoothed(image: np.ndarray, seen: np.ndarray, sigmas: np.ndarray) -> np.ndarray:
    """Only the voxels that are `seen` count, and the others are 0."""
    total, weight = (
        ndimage.gaussian_filter(np.where(seen, each, 0).astype(np.float32), sigmas, truncate=3)
        for each in (image, 1)
    )
    return np.divide(total, weight, out=np.zeros_like(total), where=seen)


def _with_brightness_of(
    target: np.ndarray,
    image: np.ndarray,
    seen: np.ndarray,
    brain: Brain,
    sigma_mm: float = 8,
    tissue: tuple[float, float] = (0.8, 1.4),
    outlier_sigmas: float = 2.5,
) -> np.ndarray:
    """The `image` with the `target`'s shading.

    That is their ratio, smoothed by `sigma_mm`, where the target lies within the range of normal
    `tissue`. It is estimated again without the outliers, which may be new lesions.
    """
    grid = brain.intensity
    usable = normal = seen & (target > tissue[0]) & (target < tissue[1]) & (image > tissue[0] / 2)
    for _ in range(3):
        sums = [
            blurred(coarsened(grid.with_data(each * usable), 2 * GRID_MM), sigma_mm)
            for each in (target, image)
        ]
        ratio = sums[0].with_data((sums[0].data + 1e-4) / (sums[1].data + 1e-4))
        shaded = image * Affine(np.eye(4)).resample(ratio, grid)
        deviations = np.abs(target - shaded)
        limit = outlier_sigmas * MAD_TO_SIGMA * np.median(deviations[normal][::7])
        usable = normal & (deviations <= limit)
    return shaded


def _shifts_mm(before: np.ndarray, after: np.ndarray, seen: np.ndarray, brain: Brain) -> np.ndarray:
    """The displacements `(n, 3)` from the later FLAIR to the earlier, such as by atrophy.

    What is brighter than white matter is cut off, so that the ventricles and the sulci drive the
    warp. Otherwise it would stretch an old lesion to its new size.
    """
    *images, coverage = (
        coarsened(brain.intensity.with_data(each.astype(np.float32)), GRID_MM)
        for each in (np.minimum(before, 1), np.minimum(after, 1), seen)
    )
    counted = np.stack([coverage.data] * 2)
    fields = deform_to_mean(
        np.stack([each.data for each in images]), counted, coverage.data > 0, LEVELS
    )
    to_coarse = np.linalg.inv(coverage.affine) @ brain.intensity.affine
    shifts = interpolate(fields[0] - fields[1], apply_affine(to_coarse, np.argwhere(brain.mask)))
    return shifts @ coverage.affine[:3, :3].T

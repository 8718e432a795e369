"""Fit the template to a brain by an affine transform, from where the head network puts it."""

import numpy as np
from nibabel.affines import apply_affine

from mrseg.brain.space.registration import MIN_CORRELATION, AffineRegistration, RegistrationFailure
from mrseg.brain.space.template import VOXEL_MM, Template
from mrseg.contrasts import CONTRASTS, Contrast
from mrseg.registration.affine import AffineLevel
from mrseg.registration.resample import blurred, coarsened, sample
from mrseg.registration.similarity import pattern_correlation
from mrseg.registration.transform import Affine
from mrseg.volume import Volume

LEVEL_MM = 4.0
RIM_MM = 4.0  # the dark rim of CSF and bone holds the template's edge in place
BRIGHTEST_PERCENTILE = 95  # clipping tames enhancing vessels
CLEARLY_BETTER, DETAIL_SIGMA_VOXELS, JUDGED_SIGMA_MM = 0.1, 3, 1.5
LARGEST_TILT_DEGREES = 60


def fit_template(
    brain: Volume, start: Affine, template: Template, contrast: Contrast
) -> AffineRegistration | RegistrationFailure:
    """`brain` is 0 outside its mask, and `start` is within a few millimetres of the truth."""
    coarse = coarsened(brain, VOXEL_MM)
    brightest = np.percentile(coarse.data[coarse.data > coarse.data.mean()], BRIGHTEST_PERCENTILE)
    coarse = coarse.with_data(np.minimum(coarse.data / np.float32(brightest), 1))
    smooth = blurred(coarse, JUDGED_SIGMA_MM)

    def registered_as(kind: Contrast) -> AffineRegistration:
        image = template.image(kind)
        level = AffineLevel(image, template.distance - RIM_MM, coarse, LEVEL_MM)
        to_scan = level.fit_affine(start)
        agreement = _agreement(image, template.distance, smooth, to_scan)
        return AffineRegistration(to_scan, *agreement, to_scan.degrees > LARGEST_TILT_DEGREES)

    registration = registered_as(contrast)
    if registration.correlation < MIN_CORRELATION:
        matches = {
            other: registered_as(other).correlation
            for other in CONTRASTS.values()
            if other.advice and other.darkest_first != contrast.darkest_first
        }
        best = max(matches, key=matches.__getitem__)
        if matches[best] > max(MIN_CORRELATION, registration.correlation + CLEARLY_BETTER):
            seems = f"it does not look like a {contrast.title}, but a {best.title}."
            return RegistrationFailure(f"{seems} {best.advice}", is_wrong_contrast=True)
    return registration


def _agreement(
    image: Volume, distance: np.ndarray, brain: Volume, to_scan: Affine
) -> tuple[float, float]:
    """The correlation and the coverage of a placement, on every second voxel of the template."""
    inside = (distance < -2)[::2, ::2, ::2]
    indices = np.moveaxis(np.indices(inside.shape), 0, -1) * 2
    points = to_scan.apply(apply_affine(image.affine, indices))
    values = sample(brain, points, outside=np.nan)
    visible = inside & np.isfinite(values)
    images = np.stack([np.nan_to_num(values), image.data[::2, ::2, ::2]], axis=-1)
    match = pattern_correlation(images, visible, DETAIL_SIGMA_VOXELS)
    return match, float(visible.sum() / inside.sum())

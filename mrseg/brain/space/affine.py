"""Affine registration of the template to a brain, starting from the head network's estimate."""

import numpy as np
from nibabel.affines import apply_affine

from mrseg.brain.space.registration import MIN_CORRELATION, AffineRegistration, RegistrationFailure
from mrseg.brain.space.template import VOXEL_MM, Template
from mrseg.contrasts import CONTRASTS, T1, Contrast
from mrseg.registration.affine import AffineLevel
from mrseg.registration.resample import blurred, coarsened, sample
from mrseg.registration.similarity import pattern_correlation
from mrseg.registration.transform import Affine
from mrseg.volume import Volume


def fit_template(
    brain: Volume,
    start: Affine,
    template: Template,
    contrast: Contrast,
    resolution_mm: float = 4.0,
    rim_mm: float = 4.0,
    clip_percentile: float = 95,
    smoothing_mm: float = 1.5,
    contrast_margin: float = 0.1,
    max_rotation_degrees: float = 60,
) -> AffineRegistration | RegistrationFailure:
    """Register the template to a brain by an affine transform, and check the scan's contrast.

    Parameters
    ----------
    brain : Volume
        The scan, with 0 outside its mask.
    start : Affine
        From the template's millimetres to the brain's, accurate to a few millimetres.
    template : Template
        What is registered.
    contrast : Contrast
        The scan's declared contrast.
    resolution_mm : float
        The voxel size at which the transform is fitted.
    rim_mm : float
        The width of the rim round the template's brain that is included. Its dark CSF and bone
        constrain the brain's outline.
    clip_percentile : float
        Intensities are clipped at this percentile of the brain, to suppress enhancing vessels.
    smoothing_mm : float
        The σ by which the brain is blurred before the registration's correlation is measured.
    contrast_margin : float
        By how much another contrast's correlation must exceed the declared one's to be reported.
    max_rotation_degrees : float
        A larger rotation means that the header's orientation is wrong.

    Returns
    -------
    AffineRegistration or RegistrationFailure
        A failure only if the template matches poorly, and clearly better in another contrast.
    """
    coarse = _coarse_and_clipped(brain, clip_percentile)
    smooth = blurred(coarse, smoothing_mm)

    def registered_as(assumed: Contrast) -> AffineRegistration:
        image = template.image(assumed)
        level = AffineLevel(image, template.distance - rim_mm, coarse, resolution_mm)
        to_scan = level.fit_affine(start)
        quality = _correlation_and_coverage(image, template.distance, smooth, to_scan)
        return AffineRegistration(to_scan, *quality, to_scan.degrees > max_rotation_degrees)

    # Where cortex and white matter look alike, the dark CSF decides, and a T1 may match as well.
    alike = [contrast] if contrast.as_main.shows_cortex else [contrast, T1]
    registration = max(map(registered_as, alike), key=lambda each: each.correlation)
    if registration.correlation < MIN_CORRELATION:
        correlations = {
            other: registered_as(other).correlation
            for other in CONTRASTS.values()
            if other.advice and all(other.darkest_first != each.darkest_first for each in alike)
        }
        best = max(correlations, key=correlations.__getitem__)
        if correlations[best] > max(MIN_CORRELATION, registration.correlation + contrast_margin):
            reason = f"the scan does not look like a {contrast.title}, but a {best.title}."
            return RegistrationFailure(f"{reason} {best.advice}", best.name)
    return registration


def refit_template(
    brain: Volume,
    start: Affine,
    template: Template,
    contrast: Contrast,
    ignored: Volume,
    resolution_mm: float = 4.0,
    rim_mm: float = 4.0,
    clip_percentile: float = 95,
) -> Affine:
    """Register the template again, without a region in which it cannot match the brain.

    Parameters
    ----------
    brain : Volume
        The scan, with 0 outside its mask.
    start : Affine
        The earlier registration.
    template : Template
        What is registered.
    contrast : Contrast
        The scan's.
    ignored : Volume
        The region, as a mask in the template's millimetres.
    resolution_mm, rim_mm, clip_percentile : float
        As for `fit_template`.
    """
    image = template.image(contrast)
    is_ignored = Affine(np.eye(4)).resample(ignored, image) > 0.5
    outside = np.where(is_ignored, template.distance.max(), template.distance - rim_mm)
    coarse = _coarse_and_clipped(brain, clip_percentile)
    return AffineLevel(image, outside, coarse, resolution_mm).fit_affine(start)


def _coarse_and_clipped(brain: Volume, clip_percentile: float) -> Volume:
    coarse = coarsened(brain, VOXEL_MM)
    brightest = np.percentile(coarse.data[coarse.data > coarse.data.mean()], clip_percentile)
    return coarse.with_data(np.minimum(coarse.data / np.float32(brightest), 1))


def _correlation_and_coverage(
    image: Volume,
    distance: np.ndarray,
    brain: Volume,
    to_scan: Affine,
    detail_sigma_voxels: float = 3,
) -> tuple[float, float]:
    """Those fields of `AffineRegistration`, measured on every second voxel of the template.

    Only detail that is finer than `detail_sigma_voxels` counts for the correlation.
    """
    inside = (distance < -2)[::2, ::2, ::2]
    indices = np.moveaxis(np.indices(inside.shape), 0, -1) * 2
    points = to_scan.apply(apply_affine(image.affine, indices))
    values = sample(brain, points, outside=np.nan)
    in_field_of_view = inside & np.isfinite(values)
    images = np.stack([np.nan_to_num(values), image.data[::2, ::2, ::2]], axis=-1)
    correlation = pattern_correlation(images, in_field_of_view, detail_sigma_voxels)
    return correlation, float(in_field_of_view.sum() / inside.sum())

"""The Gaussians and the bias field of a further contrast, given a first contrast's tissues."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from mrseg.brain.classes import ATLAS_CLASSES, CORTEX, LESIONS, VENTRICLES, WHITE_MATTER
from mrseg.brain.extraction.brain import Brain
from mrseg.brain.lesions.alignment import Aligned
from mrseg.contrasts import CONTRASTS
from mrseg.errors import InputError
from mrseg.evaluation.noise import MAD_TO_SIGMA
from mrseg.hmrf.bias import BiasEstimator, Samples
from mrseg.hmrf.settings import BiasSettings
from mrseg.hmrf.sites import sample_voxels
from mrseg.structures import TISSUES

ROUNDS = 6
OUTLYING_SIGMAS = 2.5
FEW_SAMPLES = 20  # a class with this many is half its own, and half its tissue's
LEAST_SIGMA = 0.02  # as a share of white matter's level
GREY_OVER_WHITE_ON_T1 = 0.92  # at most
SHARP_ENOUGH_VOXELS = 0.3


class FurtherContrast(NamedTuple):
    aligned: Aligned
    corrected: np.ndarray
    """(n,): bias-corrected, with white matter at the profile's `white_level`. NaN where unseen."""
    means: np.ndarray
    sigmas: np.ndarray
    """(K,)"""
    shown: np.ndarray
    """(n,): without its bias field, in the image's own units. It is 0 where unseen."""
    white: float
    """White matter's mean in those units."""


def fit_contrast(
    brain: Brain, aligned: Aligned, fractions: np.ndarray, bias: BiasSettings
) -> FurtherContrast:
    """`fractions` `(n, K)` are those of the classes at the brain's voxels."""
    intensities = np.where(brain.abnormal.mask, np.nan, aligned.values)
    fractions = fractions[:, : len(ATLAS_CLASSES)]
    samples, sampled = sample_voxels(intensities, brain.mask)
    seen = np.isfinite(samples.intensities)
    samples, sampled = Samples(*(part[seen] for part in samples)), sampled[seen]
    estimator = BiasEstimator(samples, brain.mask.shape, brain.intensity.spacing, bias)
    values, known = samples.intensities, fractions[sampled]
    labels = known.argmax(axis=1)

    usable = labels != LESIONS
    for _ in range(ROUNDS):
        means = _class_means(values[usable], known[usable])
        residuals = values - known @ means
        usable = (np.abs(residuals) < OUTLYING_SIGMAS * _sigmas(residuals, labels)[labels]) & (
            labels != LESIONS
        )
        field = estimator.fit(known @ means, usable & np.isin(labels, (CORTEX, WHITE_MATTER)))
        values = samples.intensities / field.at(samples.positions)
    means[LESIONS] = means[WHITE_MATTER]

    corrected = intensities / field.in_mask(brain.mask)
    shown = np.nan_to_num(corrected)
    corrected += _missing_detail(brain, fractions @ means.astype(np.float32), aligned.blur_mm)
    sigmas = _sigmas(corrected[sampled] - known @ means, labels)
    unit = float(means[WHITE_MATTER] / aligned.contrast.as_further.white_level)
    sigmas = np.maximum(sigmas, LEAST_SIGMA * means[WHITE_MATTER])
    return FurtherContrast(
        aligned,
        corrected / np.float32(unit),
        means / unit,
        sigmas / unit,
        shown,
        float(means[WHITE_MATTER]),
    )


def check_contrast(further: FurtherContrast, name: str) -> None:
    csf, white = further.means[[VENTRICLES, WHITE_MATTER]]
    # An old cortex is thin, and darkened by the CSF beside it. The amygdala is thick.
    grey = further.means[[CORTEX, ATLAS_CLASSES.index("Amygdala")]].max()
    if csf > white:
        seems = "t2"
    elif grey > GREY_OVER_WHITE_ON_T1 * white:
        seems = "flair"
    else:
        seems = "t1"
    declared, likeliest = further.aligned.contrast, CONTRASTS[seems]
    if likeliest.darkest_first != declared.darkest_first:
        raise InputError(
            f"its {declared.title}, {name}, looks like a {likeliest.title} instead: CSF is "
            f"{csf / white:.2f} and grey matter {grey / white:.2f} times as bright as white matter."
        )


def _class_means(values: np.ndarray, fractions: np.ndarray) -> np.ndarray:
    """Least squares: each tissue's mean, and a restrained offset from it for each further class."""
    tissues = np.eye(len(TISSUES))[ATLAS_CLASSES.tissue_of_class]
    offsets = np.delete(np.eye(len(ATLAS_CLASSES)), ATLAS_CLASSES.typical_classes, axis=1)
    design = np.hstack([tissues, offsets])
    terms = fractions @ design
    penalty = np.diag([1e-6] * len(TISSUES) + [FEW_SAMPLES] * offsets.shape[1])
    return design @ np.linalg.solve(terms.T @ terms + penalty, terms.T @ values)


def _sigmas(residuals: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Robust, and drawn to that of all classes where a class has few samples."""
    deviations = np.abs(residuals)
    overall = np.full(FEW_SAMPLES, np.median(deviations))
    medians = [
        np.median(np.append(deviations[labels == k], overall)) for k in range(len(ATLAS_CLASSES))
    ]
    return MAD_TO_SIGMA * np.array(medians)


def _missing_detail(brain: Brain, expected: np.ndarray, blur_mm: np.ndarray) -> np.ndarray | float:
    """What thick slices have lost of the first contrast's edges. Put back, they blur no label."""
    sigmas = blur_mm / brain.intensity.spacing
    sigmas[sigmas < SHARP_ENOUGH_VOXELS] = 0
    if not sigmas.any():
        return 0.0
    return expected - ndimage.gaussian_filter(brain.on_grid(expected), sigmas)[brain.mask]

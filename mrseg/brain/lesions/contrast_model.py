"""The Gaussians and the bias field of a further contrast, given the main scan's tissues."""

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


class FurtherContrast(NamedTuple):
    """A further contrast at a brain's n voxels, with a Gaussian for each of the K classes."""

    aligned: Aligned
    corrected: np.ndarray
    """(n,): bias-corrected, with white matter at the profile's `white_level`. It is NaN outside
    the image's coverage and in abnormal voxels."""
    means: np.ndarray
    sigmas: np.ndarray
    """(K,): both in the units of `corrected`."""
    shown: np.ndarray
    """(n,): bias-corrected, in the image's own units. It is 0 outside its coverage."""
    white: float
    """White matter's mean in those units."""


def fit_contrast(
    brain: Brain,
    aligned: Aligned,
    fractions: np.ndarray,
    bias: BiasSettings,
    iterations: int = 6,
    outlier_sigmas: float = 2.5,
    prior_samples: int = 20,
    min_sigma: float = 0.02,
) -> FurtherContrast:
    """Estimate the class means and the bias field in turn, leaving out lesions and outliers.

    Parameters
    ----------
    brain : Brain
        The main scan within its mask of n voxels.
    aligned : Aligned
        The further contrast at those voxels.
    fractions : array (n, K)
        The classes' partial-volume fractions, from the main scan.
    bias : BiasSettings
        Those of the bias field's estimation.
    iterations : int
        How often the means and the field are estimated.
    outlier_sigmas : float
        A sample whose residual is this many σ of its class is left out, as it may be a lesion.
    prior_samples : int
        The shrinkage of small classes. With this many samples, a class's mean lies halfway to its
        tissue's, and its σ is drawn as strongly to that of all classes.
    min_sigma : float
        The smallest σ of any class, as a fraction of white matter's mean.
    """
    intensities = np.where(brain.abnormal.mask, np.nan, aligned.values)
    fractions = fractions[:, : len(ATLAS_CLASSES)]
    samples, sampled = sample_voxels(intensities, brain.mask)
    covered = np.isfinite(samples.intensities)
    samples, sampled = Samples(*(part[covered] for part in samples)), sampled[covered]
    estimator = BiasEstimator(samples, brain.mask.shape, brain.intensity.spacing, bias)
    values, sample_fractions = samples.intensities, fractions[sampled]
    labels = sample_fractions.argmax(axis=1)

    usable = labels != LESIONS
    for _ in range(iterations):
        means = _class_means(values[usable], sample_fractions[usable], prior_samples)
        residuals = values - sample_fractions @ means
        usable = (
            np.abs(residuals) < outlier_sigmas * _sigmas(residuals, labels, prior_samples)[labels]
        ) & (labels != LESIONS)
        field = estimator.fit(
            sample_fractions @ means, usable & np.isin(labels, (CORTEX, WHITE_MATTER))
        )
        values = samples.intensities / field.at(samples.positions)
    means[LESIONS] = means[WHITE_MATTER]

    corrected = aligned.values / field.in_mask(brain.mask)
    shown = np.nan_to_num(corrected)
    corrected[brain.abnormal.mask] = np.nan
    corrected += _missing_detail(brain, fractions @ means.astype(np.float32), aligned.blur_mm)
    sigmas = _sigmas(corrected[sampled] - sample_fractions @ means, labels, prior_samples)
    unit = float(means[WHITE_MATTER] / aligned.contrast.as_further.white_level)
    sigmas = np.maximum(sigmas, min_sigma * means[WHITE_MATTER])
    return FurtherContrast(
        aligned,
        corrected / np.float32(unit),
        means / unit,
        sigmas / unit,
        shown,
        float(means[WHITE_MATTER]),
    )


def check_contrast(further: FurtherContrast, name: str, max_t1_ratio: float = 0.92) -> None:
    """Raise an `InputError` if the order of the tissues' means is not the declared contrast's.

    Parameters
    ----------
    further : FurtherContrast
        The fitted image.
    name : str
        The image's name, for the message.
    max_t1_ratio : float
        The highest ratio of grey to white matter's intensity in a T1. Above it, an image with dark
        CSF is taken for a FLAIR.
    """
    csf, white = further.means[[VENTRICLES, WHITE_MATTER]]
    # In old age the cortex is thin, and darkened by the CSF beside it. The amygdala is not.
    grey = further.means[[CORTEX, ATLAS_CLASSES.index("Amygdala")]].max()
    if csf > white:
        apparent = "t2"
    elif grey > max_t1_ratio * white:
        apparent = "flair"
    else:
        apparent = "t1"
    declared, likeliest = further.aligned.contrast, CONTRASTS[apparent]
    if likeliest.darkest_first != declared.darkest_first:
        raise InputError(
            f"the image given as the {declared.title}, {name}, looks like a {likeliest.title} "
            f"instead: CSF is {csf / white:.2f} and grey matter {grey / white:.2f} times as bright "
            "as white matter."
        )


def _class_means(values: np.ndarray, fractions: np.ndarray, prior_samples: int) -> np.ndarray:
    """Ridge regression of a mean for each tissue, and a penalised offset for each further class."""
    tissues = np.eye(len(TISSUES))[ATLAS_CLASSES.tissue_of_class]
    offsets = np.delete(np.eye(len(ATLAS_CLASSES)), ATLAS_CLASSES.typical_classes, axis=1)
    design = np.hstack([tissues, offsets])
    terms = fractions @ design
    penalty = np.diag([1e-6] * len(TISSUES) + [prior_samples] * offsets.shape[1])
    return design @ np.linalg.solve(terms.T @ terms + penalty, terms.T @ values)


def _sigmas(residuals: np.ndarray, labels: np.ndarray, prior_samples: int) -> np.ndarray:
    """A robust σ for each class, shrunk towards the pooled one if the class has few samples."""
    deviations = np.abs(residuals)
    overall = np.full(prior_samples, np.median(deviations))
    medians = [
        np.median(np.append(deviations[labels == k], overall)) for k in range(len(ATLAS_CLASSES))
    ]
    return MAD_TO_SIGMA * np.array(medians)


def _missing_detail(
    brain: Brain, expected: np.ndarray, blur_mm: np.ndarray, min_blur_voxels: float = 0.3
) -> np.ndarray | float:
    """The detail of the `expected` image that thick slices have blurred away.

    Adding it back keeps them from blurring the labels. A σ below `min_blur_voxels` is ignored.
    """
    sigmas = blur_mm / brain.intensity.spacing
    sigmas[sigmas < min_blur_voxels] = 0
    if not sigmas.any():
        return 0.0
    return expected - ndimage.gaussian_filter(brain.on_grid(expected), sigmas)[brain.mask]

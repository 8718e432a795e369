"""Label a brain by all its contrasts at once, starting from the first contrast's fit."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from mrseg.brain.extraction.brain import Brain
from mrseg.brain.labelling.tissues import Tissues
from mrseg.brain.lesions import detection
from mrseg.brain.lesions.contrast_model import FurtherContrast
from mrseg.brain.priors.warped_atlas import WarpedAtlas
from mrseg.brain.scheme import CORTEX, LESIONS, WHITE_MATTER
from mrseg.hmrf.icm import Lattice
from mrseg.hmrf.lookup import site_costs, site_fractions
from mrseg.hmrf.model import ClassModel, Gaussians
from mrseg.hmrf.priors import prior_costs

# A lesion's mean and σ, as multiples of white matter's mean. They are not fitted, since a brain may
# have no lesion to fit them to.
LESION_GAUSSIANS = {"flair": (1.6, 0.25), "t2": (1.6, 0.5)}
# The same in the first contrast, on the scale that has cortex at 0 and white matter at 1.
FIRST_LESION_MEAN, FIRST_LESION_SIGMA = 0.15, 0.5
# Outside the white matter, a further contrast errs in patches, and so counts for less.
SIGMA_FACTOR = 1.5
BETA_SHARES = (0.5, 1, 1, 1)  # a weak first sweep lets a lesion begin in the midst of white matter


def label_by_all(
    brain: Brain,
    first: Tissues,
    further: Mapping[str, FurtherContrast],
    atlas: WarpedAtlas,
    shares: np.ndarray,
    beta: float,
) -> Tissues:
    """Where no further contrast is seen, the `first` result stays."""
    flair = further.get("flair") if brain.lesions is None else None
    prior = detection.flair_prior(brain, atlas.prior, atlas.in_septum) if flair else atlas.prior
    model = _joint_model(first.fit.model, further, bool(flair))
    intensities = [each.corrected for each in further.values()]
    if "flair" in further:  # however bright a lesion is, it is no outlier
        index = list(further).index("flair")
        brightest = np.float32(model.further[index].means[LESIONS])
        intensities[index] = np.minimum(intensities[index], brightest)

    lattice = Lattice.of(brain.mask, brain.intensity.spacing)
    costs = site_costs(model, first.fit.corrected, shares, prior_costs(prior), intensities)
    labels = first.fit.labels
    for share in BETA_SHARES:
        labels = lattice.sweep(labels, costs, share * beta)
    if flair:
        heights = (flair.corrected - flair.means[WHITE_MATTER]) / flair.sigmas[WHITE_MATTER]
        in_core = detection.cores(brain, atlas.prior, labels)
        found = detection.confirmed(brain, (labels == LESIONS) & (heights > 0), heights, in_core)
        costs.own[:, LESIONS] = np.where(found, -np.inf, np.inf)
        labels = lattice.sweep(labels, costs, beta)
    del costs

    fractions = site_fractions(model, first.fit.corrected, labels, prior, intensities)
    unseen = np.isnan(intensities).all(axis=0)
    labels[unseen], fractions[unseen] = first.fit.labels[unseen], first.class_fractions[unseen]
    if atlas.near_nuclei is not None:  # so a nucleus has one size, with further contrasts or not
        kept = atlas.near_nuclei & (labels != LESIONS)
        fractions[kept] = first.class_fractions[kept]
        if flair:  # it has found no lesion in these
            fractions[kept, WHITE_MATTER] += fractions[kept, LESIONS]
            fractions[kept, LESIONS] = 0
    return replace(first, fit=replace(first.fit, labels=labels), class_fractions=fractions)


def _joint_model(
    first: ClassModel, further: Mapping[str, FurtherContrast], has_flair: bool
) -> ClassModel:
    means, sigmas = first.means.copy(), first.sigmas
    if has_flair:
        gap = means[WHITE_MATTER] - means[CORTEX]
        means[LESIONS] = means[CORTEX] + FIRST_LESION_MEAN * gap
        sigmas[LESIONS] = np.hypot(FIRST_LESION_SIGMA * gap, sigmas[WHITE_MATTER])
    gaussians = tuple(_gaussians(kind, contrast) for kind, contrast in further.items())
    return replace(first, means=means, variances=sigmas**2, further=gaussians)


def _gaussians(kind: str, contrast: FurtherContrast) -> Gaussians:
    means, sigmas = contrast.means.copy(), SIGMA_FACTOR * contrast.sigmas
    sigmas[WHITE_MATTER] = contrast.sigmas[WHITE_MATTER]
    means[LESIONS], sigmas[LESIONS] = means[WHITE_MATTER] * np.array(LESION_GAUSSIANS[kind])
    return Gaussians(means, sigmas**2)

"""Label a brain by all its contrasts at once, starting from the first contrast's fit."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from mrseg.brain.classes import LESIONS, WHITE_MATTER
from mrseg.brain.extraction.brain import Brain
from mrseg.brain.labelling.tissues import Tissues, with_pure_cortex
from mrseg.brain.lesions.contrast_model import FurtherContrast
from mrseg.brain.priors.warped_atlas import WarpedAtlas, without_lesions
from mrseg.hmrf.icm import UNLABELLED, Lattice
from mrseg.hmrf.lookup import site_costs, site_fractions
from mrseg.hmrf.model import Gaussians

# Outside the white matter, a further contrast errs in patches, and so counts for less.
SIGMA_FACTOR = 1.5
SWEEPS = 3


def label_by_all(
    brain: Brain,
    first: Tissues,
    further: Mapping[str, FurtherContrast],
    atlas: WarpedAtlas,
    lesions: np.ndarray | None,
    shares: np.ndarray,
    beta: float,
) -> Tissues:
    """`lesions` `(n,)` are the FLAIR's. Where no further contrast is seen, `first` stays."""
    prior = atlas.prior
    if lesions is not None:  # they are lesions whatever else speaks against it, and nothing else is
        prior = without_lesions(prior)
        prior[:, LESIONS] = np.where(lesions, np.inf, 0)
    gaussians = tuple(map(_gaussians, further.values()))
    model = replace(first.fit.model, further=gaussians)
    intensities = [each.corrected for each in further.values()]

    lattice = Lattice.of(brain.mask, brain.intensity.spacing)
    costs = site_costs(model, first.fit.corrected, shares, prior=prior, further=intensities)
    labels = np.where(first.fit.labels < len(shares), first.fit.labels, UNLABELLED)
    for _ in range(SWEEPS):
        labels = lattice.sweep(labels, costs, beta)

    pure = with_pure_cortex(model, first.table)
    fractions = site_fractions(
        pure, first.fit.corrected, labels, prior, intensities, len(first.table)
    )
    unseen = np.isnan(intensities).all(axis=0)
    labels[unseen], fractions[unseen] = first.fit.labels[unseen], first.class_fractions[unseen]
    if atlas.near_nuclei is not None:  # so a nucleus has one size, with further contrasts or not
        kept = atlas.near_nuclei & (labels != LESIONS) & ~brain.abnormal.mask
        fractions[kept] = first.class_fractions[kept]
        if lesions is not None:  # there is none in these
            fractions[kept] = first.table.as_healthy(fractions[kept])
    return replace(first, fit=replace(first.fit, labels=labels), class_fractions=fractions)


def _gaussians(contrast: FurtherContrast) -> Gaussians:
    means, sigmas = contrast.means.copy(), SIGMA_FACTOR * contrast.sigmas
    sigmas[WHITE_MATTER] = contrast.sigmas[WHITE_MATTER]
    profile = contrast.aligned.contrast.as_further
    means[LESIONS] = means[WHITE_MATTER] * profile.lesion_mean
    sigmas[LESIONS] = means[WHITE_MATTER] * profile.lesion_sigma
    return Gaussians(means, sigmas**2)

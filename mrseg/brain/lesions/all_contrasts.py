"""Label a brain by all its contrasts at once, starting from the main scan's labels."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from mrseg.brain.classes import ATLAS_CLASSES, LESIONS, WHITE_MATTER
from mrseg.brain.extraction.brain import Brain
from mrseg.brain.labelling.tissues import Tissues, with_pure_cortex
from mrseg.brain.lesions.contrast_model import FurtherContrast
from mrseg.brain.priors.spatial_prior import SpatialPrior
from mrseg.brain.settings import BrainSettings
from mrseg.hmrf.icm import UNLABELLED, Lattice
from mrseg.hmrf.lookup import site_costs, site_fractions
from mrseg.hmrf.model import Gaussians


def label_by_all(
    brain: Brain,
    main: Tissues,
    further: Mapping[str, FurtherContrast],
    prior: SpatialPrior,
    lesions: np.ndarray | None,
    settings: BrainSettings,
    sweeps: int = 3,
) -> Tissues:
    """The labels and fractions from all contrasts. Where no further one reaches, `main`'s stay.

    Parameters
    ----------
    brain : Brain
        The n voxels to label.
    main : Tissues
        The fit of the main scan alone.
    further : mapping of str to FurtherContrast
        By name.
    prior : SpatialPrior
        The one that `main` was fitted with.
    lesions : bool array (n,) or None
        What the lesion network found. These voxels become lesions, and no others do.
    settings : BrainSettings
        They give the tissues' weights and the strength of the Markov field.
    sweeps : int
        Of iterated conditional modes.
    """
    probabilities = prior.probabilities
    if lesions is not None:
        probabilities = prior.without_lesions().probabilities
        probabilities[:, LESIONS] = np.where(lesions, np.inf, 0)
    model = replace(main.fit.model, further=tuple(map(_gaussians, further.values())))
    corrected, intensities = main.fit.corrected, [each.corrected for each in further.values()]

    lattice = Lattice.of(brain.mask, brain.intensity.spacing)
    weights = np.array(settings.mixture.weights)[ATLAS_CLASSES.tissue_of_class]
    costs = site_costs(model, corrected, weights, prior=probabilities, further=intensities)
    labels = np.where(main.fit.labels < len(ATLAS_CLASSES), main.fit.labels, UNLABELLED)
    for _ in range(sweeps):
        labels = lattice.sweep(labels, costs, settings.voxels.beta)

    pure = with_pure_cortex(model, main.table)
    fractions = site_fractions(pure, corrected, labels, probabilities, intensities, len(main.table))
    unseen = np.isnan(intensities).all(axis=0)
    labels[unseen], fractions[unseen] = main.fit.labels[unseen], main.class_fractions[unseen]
    if prior.near_nuclei is not None:  # so that a nucleus has one volume, with a FLAIR or without
        kept = prior.near_nuclei & (labels != LESIONS) & ~brain.abnormal.mask
        of_main = main.class_fractions[kept]
        fractions[kept] = of_main if lesions is None else main.table.as_healthy(of_main)
    return replace(main, fit=replace(main.fit, labels=labels), class_fractions=fractions)


def _gaussians(further: FurtherContrast, sigma_factor: float = 1.5) -> Gaussians:
    """Outside white matter, a further contrast errs in patches. Its σ is widened there."""
    means, sigmas = further.means.copy(), sigma_factor * further.sigmas
    sigmas[WHITE_MATTER] = further.sigmas[WHITE_MATTER]
    profile = further.aligned.contrast.as_further
    means[LESIONS] = means[WHITE_MATTER] * profile.lesion_mean
    sigmas[LESIONS] = means[WHITE_MATTER] * profile.lesion_sigma
    return Gaussians(means, sigmas**2)

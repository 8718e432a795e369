"""Run the HMRF on a brain's first contrast, with the atlas or without."""

from dataclasses import replace

import numpy as np

from mrseg.brain.extraction.masking import Brain
from mrseg.brain.labelling.classes import anatomical_classes, tissue_classes
from mrseg.brain.labelling.tissues import Tissues
from mrseg.brain.priors.calibration.convention import Convention
from mrseg.brain.scheme import BY_ANATOMY, BY_INTENSITY, LESIONS, Scheme
from mrseg.brain.settings import BrainMethod
from mrseg.hmrf.algorithm import fit_hmrf
from mrseg.hmrf.lookup import site_fractions
from mrseg.hmrf.settings import Classes
from mrseg.method import Job


def by_anatomy(job: Job, method: BrainMethod, brain: Brain, prior: np.ndarray) -> Tissues:
    classes = anatomical_classes(method.mixture.weights, method.mixture.partial_volume)
    tissues = _label(job, method, brain, classes, BY_ANATOMY, prior, None)
    return _with_given_lesions(tissues, brain, LESIONS)


def by_intensity(job: Job, method: BrainMethod, brain: Brain) -> Tissues:
    # Without the atlas to hold the classes in place, a local field would absorb the anatomy.
    method, mixture = replace(method, bias=replace(method.bias, local_mm=0)), method.mixture
    with job.clock.stage("prior"):
        costs = _label_costs(job, method, brain)
    classes = tissue_classes(mixture.contrast, mixture.weights, mixture.partial_volume)
    tissues = _label(job, method, brain, classes, BY_INTENSITY, None, costs)
    return _with_given_lesions(tissues, brain, BY_INTENSITY.index("WM"))


def _label_costs(job: Job, method: BrainMethod, brain: Brain) -> np.ndarray | None:
    from mrseg.brain.priors.calibration.features import features_of
    from mrseg.brain.priors.tissue_maps import tissue_costs

    if isinstance(job.model, Convention):
        features = features_of(brain, job.model.contrast)
        return method.prior.model_weight * job.model.costs(features)
    if brain.placement is None or method.prior.atlas == "never":
        return None
    return method.prior.atlas_weight * tissue_costs(brain)


def _label(
    job: Job,
    method: BrainMethod,
    brain: Brain,
    classes: Classes,
    scheme: Scheme,
    prior: np.ndarray | None,
    costs: np.ndarray | None,
) -> Tissues:
    """Lesions that the user gave are left out, and have no rows but in the `field`."""
    image, mask, spacing = brain.intensity.data, brain.mask, brain.intensity.spacing
    if brain.lesions is not None:
        mask = brain.on_grid(~brain.lesions)
        prior, costs = (None if rows is None else rows[~brain.lesions] for rows in (prior, costs))
    n4_field = None
    if method.bias.method == "n4":
        with job.clock.stage("n4"):
            from mrseg.brain.labelling import n4

            n4_field = n4.n4_field(image, mask, spacing)
            image = image / n4_field

    with job.clock.stage("hmrf"):
        fit = fit_hmrf(image, mask, spacing, classes, method, job.optimizer, job.rng, prior, costs)
        field = fit.field.in_mask(brain.mask) if n4_field is None else n4_field[brain.mask]
        fractions = site_fractions(fit.model, fit.corrected, fit.labels, prior)
    return Tissues(scheme, fit, fractions, field)


def _with_given_lesions(tissues: Tissues, brain: Brain, label: int) -> Tissues:
    if brain.lesions is None:
        return tissues
    lesions, fit = brain.lesions, tissues.fit

    def widened(rows: np.ndarray, at_lesions: np.ndarray | int) -> np.ndarray:
        whole = np.empty((len(lesions), *rows.shape[1:]), rows.dtype)
        whole[~lesions], whole[lesions] = rows, at_lesions
        return whole

    corrected = (brain.intensity.data[brain.mask] / tissues.field)[lesions]
    fit = replace(
        fit,
        labels=widened(fit.labels, label),
        corrected=widened(fit.corrected, corrected),
        regions=None if fit.regions is None else widened(fit.regions, -1),
    )
    fractions = widened(tissues.class_fractions, np.eye(len(fit.model.means))[label])
    return replace(tissues, fit=fit, class_fractions=fractions)

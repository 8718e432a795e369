"""The brain pipelines: find the brain, set up the prior, run the HMRF, measure."""

from dataclasses import replace

import numpy as np

import mrseg
from mrseg.brain import quality
from mrseg.brain.calibration.convention import Convention
from mrseg.brain.finding import Brain, find_brain
from mrseg.brain.outputs import Tissues, describe_fit, extra_images
from mrseg.brain.settings import BrainMethod
from mrseg.brain.tissues import TISSUES, tissue_classes
from mrseg.errors import InputError
from mrseg.hmrf.algorithm import fit_hmrf
from mrseg.hmrf.lookup import site_fractions
from mrseg.labels import BRAIN_LABELS
from mrseg.method import Job, Outcome


def segment_brain(job: Job, method: BrainMethod) -> Outcome:
    convention = job.model if isinstance(job.model, Convention) else None
    if convention:
        method = _for_convention(method, convention)
    if "regions" in job.extras and not method.regions.iterations:
        raise InputError("there are no regions to save while regions.iterations is 0.")

    brain = find_brain(job, method, bool(convention) or method.prior.atlas == "always")
    with job.clock.stage("prior"):
        label_costs = _label_costs(brain, method, convention)
    tissues = _label_tissues(job, method, brain, label_costs)
    with job.clock.stage("measure"):
        return _outcome(job, method, brain, tissues)


def _for_convention(method: BrainMethod, convention: Convention) -> BrainMethod:
    """A model learns whole labels, so it goes with pure classes, in the shares that it saw."""
    if convention.contrast != method.mixture.contrast:
        raise InputError(f"the model needs --set mixture.contrast={convention.contrast}.")
    mixture = replace(method.mixture, partial_volume=False, weights=convention.shares)
    return replace(method, mixture=mixture)


def _label_costs(
    brain: Brain, method: BrainMethod, convention: Convention | None
) -> np.ndarray | None:
    if convention:
        features = mrseg.brain.calibration.features.features_of(brain, convention.contrast)
        return method.prior.model_weight * convention.costs(features)
    if brain.placement is None or method.prior.atlas == "never":
        return None
    return method.prior.atlas_weight * mrseg.brain.tissue_prior.tissue_costs(brain)


def _label_tissues(
    job: Job, method: BrainMethod, brain: Brain, label_costs: np.ndarray | None
) -> Tissues:
    image, spacing, mixture = brain.intensity.data, brain.intensity.spacing, method.mixture
    n4_field = None
    if method.bias.method == "n4":
        with job.clock.stage("n4"):
            n4_field = mrseg.brain.n4.n4_field(image, brain.mask, spacing)
            image = image / n4_field

    with job.clock.stage("hmrf"):
        classes = tissue_classes(mixture.contrast, mixture.weights, mixture.partial_volume)
        fit = fit_hmrf(
            image[None],
            brain.mask,
            spacing,
            classes,
            method,
            job.optimizer,
            job.rng,
            label_costs=label_costs,
        )
        field = fit.field.in_mask(brain.mask)[:, 0] if n4_field is None else n4_field[brain.mask]
        fractions = site_fractions(fit.model, fit.corrected, fit.labels)
    return Tissues(fit.labels, fractions, field, fit)


def _outcome(job: Job, method: BrainMethod, brain: Brain, tissues: Tissues) -> Outcome:
    volumes = [tissue.sum(dtype=float) * job.scan.voxel_ml for tissue in tissues.fractions.T]
    volumes_ml = dict(zip(TISSUES, map(float, volumes), strict=True))
    measures, warnings = quality.assess(brain, tissues, volumes_ml, method.mixture.contrast)
    job.warnings.extend(warnings)

    total_ml = sum(volumes_ml.values())
    if brain.source == "extracted":
        volumes_ml["intracranial"] = total_ml
    mask: dict[str, object] = {"source": brain.source, "volume_ml": total_ml}
    if brain.placement:
        mask["registration"] = brain.placement.as_dict()
    return Outcome(
        labels=brain.on_scan(tissues.labels + 1),
        legend=BRAIN_LABELS,
        volumes_ml=volumes_ml,
        details={"mask": mask, "quality": measures} | describe_fit(brain, tissues.fit),
        images=extra_images(job.extras, brain, tissues, method.mixture.contrast),
    )

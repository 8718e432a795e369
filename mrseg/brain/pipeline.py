"""The brain pipelines: find the brain, set up the prior, run the HMRF, measure."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

import mrseg
from mrseg.brain import quality
from mrseg.brain.calibration.convention import Convention
from mrseg.brain.classes import TISSUE_OF_CLASS, anatomical_classes
from mrseg.brain.finding import Brain, find_brain
from mrseg.brain.outputs import Tissues, describe_fit, extra_images
from mrseg.brain.settings import BrainMethod
from mrseg.brain.tissues import TISSUES, tissue_classes
from mrseg.errors import InputError
from mrseg.hmrf.algorithm import fit_hmrf
from mrseg.hmrf.lookup import site_fractions
from mrseg.hmrf.settings import Classes
from mrseg.labels import BRAIN_LABELS
from mrseg.method import Job, Outcome

if TYPE_CHECKING:
    from mrseg.brain.anatomy import AtlasAtVoxels


def segment_brain(job: Job, method: BrainMethod) -> Outcome:
    convention = job.model if isinstance(job.model, Convention) else None
    if convention:
        method = _for_convention(method, convention)
    if "regions" in job.extras and not method.regions.iterations:
        raise InputError("there are no regions to save while regions.iterations is 0.")

    brain = find_brain(job, method)
    if not method.labels_structures:
        return _by_intensity(job, method, brain, convention)

    placed = brain
    if brain.placement is None:
        with job.clock.stage("registration"):
            placed = mrseg.brain.anatomy.with_placement(brain, method.mixture.contrast)
    if reason := mrseg.brain.anatomy.why_no_atlas(placed):
        outcome = _by_intensity(job, method, brain, None)
        job.warnings.append(
            f"the atlas cannot be used, as {reason}. It fell back to tissues from the "
            "intensities, as brain-quick gives them, and has no structures."
        )
        return replace(outcome, details={"structures_ml": {}} | outcome.details)
    if brain.placement is None and placed.placement:
        job.warnings.extend(placed.placement.warnings())
    return _by_anatomy(job, method, placed)


def _by_anatomy(job: Job, method: BrainMethod, brain: Brain) -> Outcome:
    with job.clock.stage("prior"):
        atlas = mrseg.brain.anatomy.atlas_at_voxels(brain, method)
    classes = anatomical_classes(method.mixture.weights, method.mixture.partial_volume)
    tissues = _label_tissues(job, method, brain, classes, TISSUE_OF_CLASS, prior=atlas.prior)
    with job.clock.stage("measure"):
        label_maps, structures_ml = mrseg.brain.anatomy.find_structures(
            brain, atlas, tissues.fit.labels, tissues.class_fractions
        )
        outcome = _outcome(job, method, brain, tissues, atlas)
    details = {"structures_ml": structures_ml} | outcome.details
    return replace(outcome, details=details, label_maps=label_maps)


def _by_intensity(
    job: Job, method: BrainMethod, brain: Brain, convention: Convention | None
) -> Outcome:
    # Without the atlas to hold the classes in place, a local field would absorb the anatomy.
    method, mixture = replace(method, bias=replace(method.bias, local_mm=0)), method.mixture
    with job.clock.stage("prior"):
        costs = _label_costs(brain, method, convention)
    classes = tissue_classes(mixture.contrast, mixture.weights, mixture.partial_volume)
    tissues = _label_tissues(job, method, brain, classes, np.arange(3, dtype=np.uint8), costs=costs)
    with job.clock.stage("measure"):
        return _outcome(job, method, brain, tissues, None)


def _for_convention(method: BrainMethod, convention: Convention) -> BrainMethod:
    """A model learns whole labels, so it goes with pure classes, in the shares that it saw."""
    if convention.contrast != method.mixture.contrast:
        raise InputError(f"the model needs --set mixture.contrast={convention.contrast}.")
    mixture = replace(method.mixture, partial_volume=False, weights=convention.shares)
    return replace(method, mixture=mixture, prior=replace(method.prior, atlas="always"))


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
    job: Job,
    method: BrainMethod,
    brain: Brain,
    classes: Classes,
    tissue_of_class: np.ndarray,
    prior: np.ndarray | None = None,
    costs: np.ndarray | None = None,
) -> Tissues:
    image, mask, spacing = brain.intensity.data, brain.mask, brain.intensity.spacing
    n4_field = None
    if method.bias.method == "n4":
        with job.clock.stage("n4"):
            n4_field = mrseg.brain.n4.n4_field(image, mask, spacing)
            image = image / n4_field

    with job.clock.stage("hmrf"):
        fit = fit_hmrf(
            image[None], mask, spacing, classes, method, job.optimizer, job.rng, prior, costs
        )
        field = fit.field.in_mask(mask)[:, 0] if n4_field is None else n4_field[mask]
        fractions = site_fractions(fit.model, fit.corrected, fit.labels, prior)
    return Tissues(fit, fractions, tissue_of_class, field)


def _outcome(
    job: Job, method: BrainMethod, brain: Brain, tissues: Tissues, atlas: "AtlasAtVoxels | None"
) -> Outcome:
    volumes = [tissue.sum(dtype=float) * job.scan.voxel_ml for tissue in tissues.fractions.T]
    volumes_ml = dict(zip(TISSUES, map(float, volumes), strict=True))
    measures, warnings = quality.assess(
        brain, tissues, volumes_ml, method.mixture.contrast, atlas and atlas.correlation
    )
    job.warnings.extend(warnings)

    total_ml = sum(volumes_ml.values())
    if brain.source == "extracted":
        volumes_ml["intracranial"] = total_ml
    mask: dict[str, Any] = {"source": brain.source, "volume_ml": total_ml}
    if brain.placement:
        mask["registration"] = brain.placement.as_dict()
    return Outcome(
        labels=brain.on_scan(tissues.labels + 1),
        legend=BRAIN_LABELS,
        volumes_ml=volumes_ml,
        details={"mask": mask, "quality": measures} | describe_fit(brain, tissues),
        images=extra_images(job.extras, brain, tissues, method.mixture.contrast),
    )

"""The stages of `pipeline.py`. Each chooses its priors and settings, runs, and is timed.

What only some scans need is imported where it is used, since imports take much of a quick run.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from mrseg.brain.classes import LESIONS
from mrseg.brain.corrections import with_corrected_mask, with_corrected_structures
from mrseg.brain.extraction.background import zero_signal_level
from mrseg.brain.extraction.brain import Brain, cropped_to_mask
from mrseg.brain.extraction.masking import find_mask, given_or_foreground_mask
from mrseg.brain.labelling.main_scan import label
from mrseg.brain.labelling.tissues import Tissues
from mrseg.brain.measures import plausibility
from mrseg.brain.measures.fitted import FittedBrain
from mrseg.brain.measures.plausibility import Fault
from mrseg.brain.measures.thickness import reason_for_no_thickness
from mrseg.brain.mixture import anatomical_mixture, tissue_mixture
from mrseg.brain.plan import Plan
from mrseg.brain.priors.library import Priors
from mrseg.brain.settings import BrainSettings
from mrseg.brain.space.registration import RegistrationFailure
from mrseg.contrasts import CONTRASTS, FURTHER_CONTRASTS, T1, main_contrast
from mrseg.errors import InputError
from mrseg.measures import Measure
from mrseg.method import Job

if TYPE_CHECKING:
    from mrseg.brain.focal.prediction import FocalPrediction
    from mrseg.brain.lesions.alignment import Aligned
    from mrseg.brain.lesions.contrast_model import FurtherContrast
    from mrseg.brain.priors.spatial_prior import SpatialPrior
    from mrseg.brain.priors.warped_atlas import WarpedAtlas


class Prepared(NamedTuple):
    """A scan that is ready for the registration."""

    brain: Brain
    plan: Plan
    aligned: dict[str, "Aligned"]
    focal_prediction: "FocalPrediction | None" = None
    """The focal network's, if it has been run to find the contrast."""


def find_brain(job: Job, plan: Plan, priors: Priors) -> Brain:
    """Crop the scan to its mask: the user's, its own foreground, or the inside of its skull.

    Parameters
    ----------
    job : Job
        The scan and any mask. Its clock and its warnings are added to.
    plan : Plan
        It says how the mask is found.
    priors : Priors
        The head network.
    """
    threshold = plan.contrast.as_main.mask_threshold
    with job.clock.stage("mask"):
        if plan.mask in ("detect", "extract"):
            found = find_mask(
                job.scan,
                priors.head_network,
                plan.mask == "extract",
                threshold,
                meanwhile=priors.read_ahead if plan.uses_network else None,
            )
        else:
            found = given_or_foreground_mask(job.scan, job.mask)
        found = with_corrected_mask(job, found, priors, threshold)
        job.warnings.extend(found.warnings)
        background = found.background
        if found.source != "extracted":
            background = zero_signal_level(job.scan.data, found.mask, background, plan.max_darkest)
        return cropped_to_mask(job.scan, found.mask, background, found.source, found.head)


def align_further_images(job: Job, brain: Brain) -> dict[str, "Aligned"]:
    """Register each further contrast to the brain, and sample it at the brain's voxels."""
    if not job.contrasts:
        return {}
    from mrseg.brain.lesions.alignment import align
    from mrseg.brain.lesions.inputs import coverage_warnings

    with job.clock.stage("alignment"):
        aligned = {
            name: align(brain, image, CONTRASTS[name]) for name, image in job.contrasts.items()
        }
    job.warnings.extend(coverage_warnings(aligned))
    return aligned


def add_given_masks(job: Job, brain: Brain, aligned: Mapping[str, "Aligned"]) -> Brain:
    """Add the user's own masks to the brain's map of abnormal voxels."""
    if not job.given:
        return brain
    from mrseg.brain.lesions.inputs import map_of_given

    with job.clock.stage("alignment"):
        abnormal, warnings = map_of_given(brain, job.given, aligned)
    job.warnings.extend(warnings)
    return replace(brain, abnormal=abnormal)


def prepare_brain(job: Job, plan: Plan, priors: Priors) -> Prepared:
    """Find the mask, and bring the further images and the user's masks to its voxels."""
    brain = find_brain(job, plan, priors)
    aligned = align_further_images(job, brain)
    return Prepared(add_given_masks(job, brain, aligned), plan, aligned)


def prepare_and_find_contrast(job: Job, plan: Plan, priors: Priors) -> Prepared:
    """As `prepare_brain`, for a scan whose contrast is not declared.

    The scan is first prepared as a T1. If it is none, it is prepared again, and so gets exactly the
    result that it would get if its contrast were declared.
    """
    from mrseg.brain.contrast.refusal import naming_other_images

    trial = replace(job, warnings=[])
    with naming_other_images(job):
        brain, _, aligned, _ = prepare_brain(trial, plan, priors)
    # This imports SciPy's ndimage, which has by now been loaded while the head network ran.
    from mrseg.brain.contrast.identification import identify_contrast

    found = identify_contrast(job, priors, brain, _further_values(aligned))
    plan = replace(plan, image_contrast=found.image_contrast, finds_contrast=False)
    if not found.is_prepared:
        return prepare_brain(job, plan, priors)
    job.warnings.extend(trial.warnings)
    return Prepared(
        replace(brain, registration=found.registration), plan, aligned, found.prediction
    )


def check_declared_flair(
    job: Job, plan: Plan, priors: Priors, brain: Brain, aligned: Mapping[str, "Aligned"]
) -> "FocalPrediction":
    """Refuse a T1 that is declared as a FLAIR. The template cannot tell, as it matches both."""
    from mrseg.brain.contrast.classification import classify_contrast
    from mrseg.brain.focal.prediction import predict_focal

    with job.clock.stage("focal"):
        prediction = predict_focal(brain, _further_values(aligned), priors.focal_network)
    if main_contrast(classify_contrast(prediction)) is T1:
        raise InputError(
            f"the scan does not look like a {plan.contrast.title}, but a T1. {T1.advice}"
        )
    return prediction


def _further_values(aligned: Mapping[str, "Aligned"]) -> list[np.ndarray]:
    return [aligned[name].values for name in FURTHER_CONTRASTS if name in aligned]


def find_focal_lesions(
    job: Job,
    plan: Plan,
    priors: Priors,
    brain: Brain,
    aligned: Mapping[str, "Aligned"],
    prediction: "FocalPrediction | None",
) -> Brain:
    """Add masses and cavities to the map of abnormal voxels, and register again without them.

    The focal network is run unless its `prediction` is given.
    """
    from mrseg.brain.focal.detection import with_focal_lesions
    from mrseg.brain.focal.prediction import predict_focal
    from mrseg.brain.priors.affine_registration import register_template

    with job.clock.stage("focal"):
        further = _further_values(aligned)
        prediction = prediction or predict_focal(brain, further, priors.focal_network)
        brain = replace(brain, abnormal=with_focal_lesions(brain, further, prediction))
    if not brain.abnormal.focal.any():
        return brain
    with job.clock.stage("registration"):
        again = register_template(brain, priors.head_network, priors.template, plan.contrast)
    return brain if isinstance(again, RegistrationFailure) else replace(brain, registration=again)


def register_atlas(
    job: Job, plan: Plan, priors: Priors, brain: Brain
) -> tuple["WarpedAtlas", "SpatialPrior"]:
    """Register the atlas, and fuse its prior with the predictions of the plan's networks."""
    from mrseg.brain.priors.matched_template import with_contrast_of
    from mrseg.brain.priors.network.fusion import fuse_priors, with_predicted_spaces
    from mrseg.brain.priors.network.prediction import predict_structures
    from mrseg.brain.priors.network.tissue_fusion import with_predicted_tissues
    from mrseg.brain.priors.network.tissue_prediction import as_healthy_t1, predict_tissues
    from mrseg.brain.priors.registration_input import with_abnormal_filled
    from mrseg.brain.priors.warped_atlas import warp_atlas

    filled = with_abnormal_filled(brain, plan.contrast)
    synthetic, tissues, structures = None, None, None
    if plan.uses_network:
        with job.clock.stage("network"):
            if plan.uses_tissue_network:
                tissues = predict_tissues(filled, priors.tissue_network)
                synthetic = as_healthy_t1(filled, tissues)
            structures = predict_structures(
                filled, priors.structure_network, priors.structure_model, synthetic
            )
    with job.clock.stage("prior"):
        correction = structures.registration_correction if structures else None
        registered, contrast = (synthetic, T1) if synthetic else (filled, plan.contrast)
        template = priors.template
        if structures and not synthetic:
            template = with_contrast_of(filled, structures, template)
        atlas, prior = warp_atlas(
            registered, template, priors.atlas, contrast, plan.deforms_atlas, correction
        )
        if structures:
            prior = fuse_priors(prior, structures, overwrite_atlas=True)
            atlas = atlas._replace(zones=with_predicted_spaces(atlas.zones, structures))
            if tissues is not None:
                prior = with_predicted_tissues(prior, structures, tissues)
        # If the user gave the lesions, no others are labelled.
        return atlas, prior.without_lesions() if "Lesions" in brain.abnormal.sources else prior


def take_lesions_from_prior(
    job: Job, brain: Brain, prior: "SpatialPrior"
) -> tuple[Brain, "SpatialPrior"]:
    """Move the lesions that the tissue network sees in a FLAIR to the map of abnormal voxels."""
    from mrseg.brain.lesions.detection import lesions_in

    with job.clock.stage("prior"):
        unsharpened = prior.probabilities ** np.float32(1 / prior.exponent)
        fractions = unsharpened[:, LESIONS] / unsharpened.sum(axis=1)
        lesions = lesions_in(brain, brain.on_grid(fractions * ~brain.abnormal.mask))
        abnormal = brain.abnormal.with_class("Lesions", lesions, "flair")
        return replace(brain, abnormal=abnormal), prior.without_lesions()


def label_by_anatomy(
    job: Job, settings: BrainSettings, plan: Plan, brain: Brain, prior: "SpatialPrior"
) -> Tissues:
    """Fit the HMRF with the atlas's prior, and a class for each deep structure."""
    weights, partial_volume = settings.mixture.weights, settings.mixture.partial_volume
    mixture = anatomical_mixture(weights, partial_volume, not plan.uses_tissue_network)
    return label(job, settings, plan, brain, mixture, prior=prior)


def label_by_intensity(
    job: Job, settings: BrainSettings, plan: Plan, priors: Priors, brain: Brain
) -> Tissues:
    """Fit the HMRF with three tissues. Any prior is a lab's model or the template's tissue maps."""
    weights, partial_volume, costs = settings.mixture.weights, settings.mixture.partial_volume, None
    with job.clock.stage("prior"):
        if model := priors.tissue_model:
            from mrseg.brain.priors.calibration.features import voxel_features

            # A model learns hard labels, so it needs pure classes in its training proportions.
            weights, partial_volume = model.shares, False
            features = voxel_features(brain, priors.template, plan.contrast)
            costs = settings.prior.model_weight * model.costs(features)
        elif plan.prior == "tissue maps":
            from mrseg.brain.priors.tissue_maps import tissue_costs

            costs = settings.prior.atlas_weight * tissue_costs(brain, priors.template)
    # Without the atlas to constrain the classes, a local bias field would absorb the anatomy.
    settings = replace(settings, bias=replace(settings.bias, local_mm=0))
    mixture = tissue_mixture(plan.contrast, weights, partial_volume)
    return label(job, settings, plan, brain, mixture, costs=costs)


def fit_further_contrasts(
    job: Job, settings: BrainSettings, brain: Brain, main: Tissues, aligned: Mapping[str, "Aligned"]
) -> dict[str, "FurtherContrast"]:
    """Fit each further contrast's bias field and Gaussians, given the main scan's tissues."""
    from mrseg.brain.lesions.contrast_model import check_contrast, fit_contrast

    further = {}
    with job.clock.stage("contrasts"):
        for name, image in aligned.items():
            further[name] = fit_contrast(brain, image, main.class_fractions, settings.bias)
            check_contrast(further[name], job.contrasts[name].name)
    return further


def find_lesions(
    job: Job, priors: Priors, brain: Brain, main: Tissues, further: Mapping[str, "FurtherContrast"]
) -> np.ndarray | None:
    """The lesion network's mask `(n,)`. None without a FLAIR, or if the user gave the lesions."""
    from mrseg.brain.lesions.detection import detect_lesions

    if "Lesions" in brain.abnormal.sources:
        return None
    for image in further.values():
        if image.aligned.contrast.shows_lesions:
            with job.clock.stage("contrasts"):
                return detect_lesions(brain, main, image, priors.lesion_network)
    return None


def check_plausibility(
    job: Job, priors: Priors, fitted: FittedBrain, measures: Sequence[Measure]
) -> list[Fault]:
    """List what is implausible in the result. A scan that is no brain at all is refused."""
    if fitted.plan.has_wrong_contrast:  # any other fault follows from that
        result = (
            "mrseg fell back to a tissue segmentation alone, whose labels are probably swapped."
        )
        return [Fault(f"{fitted.plan.fallback_reason} {result}", implausible=True)]
    quality = plausibility.quality_of(measures)
    if plausibility.lacks_brain_tissue(quality) and not _is_brain(priors, fitted):
        raise InputError(
            "it does not look like a brain: no grey and white matter is found, and the template "
            "cannot be registered to it. To segment it anyway, use --set mask.method=stripped."
        )
    return plausibility.faults(with_corrected_structures(job, fitted), quality, job, priors)


def measure_thickness(
    job: Job, priors: Priors, fitted: FittedBrain, measures: Sequence[Measure], scale: float
) -> FittedBrain:
    """Add the cortical thickness to the fit, or warn why it cannot be measured."""
    from mrseg.brain.thickness.cortex import cortex_thickness

    reason = reason_for_no_thickness(fitted, plausibility.quality_of(measures).acquisition)
    if fitted.atlas and not reason:
        with job.clock.stage("thickness"):
            thickness = cortex_thickness(
                fitted.brain, fitted.tissues, priors.atlas, fitted.atlas, scale
            )
        if thickness:
            return replace(fitted, thickness=thickness)
    job.warnings.append(f"no cortical thickness is measured, as {reason or 'no cortex is found'}.")
    return fitted


def _is_brain(priors: Priors, fitted: FittedBrain) -> bool:
    """Whether the scan is a brain.

    A user who gives a mask or chooses the masking method is trusted. Otherwise the template's
    registration decides.
    """
    from mrseg.brain.priors.affine_registration import register_template

    brain = fitted.brain
    if brain.source != "stripped" or fitted.plan.mask == "stripped" or brain.registration:
        return True
    if fitted.plan.fallback_reason:  # the registration has been tried already
        return False
    registration = register_template(brain, priors.head_network, priors.template, fitted.contrast)
    return not isinstance(registration, RegistrationFailure) or registration.is_wrong_contrast

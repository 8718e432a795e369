"""Each stage of `pipeline.py`: it picks its priors and settings, runs, and is timed.

What only some scans need is imported where it is used, as importing is much of a quick run.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from mrseg.brain.classes import ATLAS_CLASSES
from mrseg.brain.extraction.background import zero_signal_level
from mrseg.brain.extraction.brain import Brain, cropped_to_mask
from mrseg.brain.extraction.masking import find_mask, given_or_foreground_mask
from mrseg.brain.labelling.first_contrast import label
from mrseg.brain.labelling.tissues import Tissues
from mrseg.brain.measures import plausibility
from mrseg.brain.measures.fitted import FittedBrain
from mrseg.brain.measures.plausibility import Fault
from mrseg.brain.measures.thickness import why_no_thickness
from mrseg.brain.mixture import anatomical_mixture, tissue_mixture
from mrseg.brain.plan import Plan
from mrseg.brain.priors.library import Priors
from mrseg.brain.settings import BrainSettings
from mrseg.brain.space.registration import RegistrationFailure
from mrseg.contrasts import CONTRASTS
from mrseg.errors import InputError
from mrseg.measures import Measure
from mrseg.method import Job

if TYPE_CHECKING:
    from mrseg.brain.lesions.alignment import Aligned
    from mrseg.brain.lesions.contrast_model import FurtherContrast
    from mrseg.brain.priors.network.prediction import StructurePrediction
    from mrseg.brain.priors.warped_atlas import WarpedAtlas


def find_brain(job: Job, plan: Plan, priors: Priors) -> Brain:
    """The scan within the user's mask, its own foreground, or its skull.

    Parameters
    ----------
    job : Job
        The scan and any mask. Its clock and its warnings are added to.
    plan : Plan
        It says how the mask is found.
    priors : Priors
        The head network.
    """
    with job.clock.stage("mask"):
        if plan.mask in ("detect", "extract"):
            found = find_mask(job.scan, priors.head_network, is_whole_head=plan.mask == "extract")
        else:
            found = given_or_foreground_mask(job.scan, job.mask)
        job.warnings.extend(found.warnings)
        background = found.background
        if found.source != "extracted":
            background = zero_signal_level(job.scan.data, found.mask, background, plan.contrast)
        return cropped_to_mask(job.scan, found.mask, background, found.source, found.head)


def align_further_images(job: Job, brain: Brain) -> dict[str, "Aligned"]:
    """Each further contrast at the brain's voxels, by its name."""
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
    """The brain with the user's own masks in its map of abnormal voxels."""
    if not job.given:
        return brain
    from mrseg.brain.lesions.inputs import map_of_given

    with job.clock.stage("alignment"):
        abnormal, warnings = map_of_given(brain, job.given, aligned)
    job.warnings.extend(warnings)
    return replace(brain, abnormal=abnormal)


def run_structure_network(job: Job, priors: Priors, brain: Brain) -> "StructurePrediction":
    """Where the structure network sees the deep structures, the ventricles and their lesions."""
    from mrseg.brain.priors.network.prediction import predict_structures

    with job.clock.stage("network"):
        return predict_structures(brain, priors.structure_network, priors.structure_model)


def warp_atlas(
    job: Job,
    plan: Plan,
    priors: Priors,
    brain: Brain,
    sight: "StructurePrediction | None",
) -> "WarpedAtlas":
    """Carry the atlas to each voxel of the brain, and join it with what the network has seen."""
    from mrseg.brain.priors.network.fusion import with_network
    from mrseg.brain.priors.warped_atlas import atlas_at_voxels, without_lesions

    with job.clock.stage("prior"):
        contrast, deforms = plan.contrast, plan.deforms_atlas
        detail = sight.registration_correction if sight else None
        atlas = atlas_at_voxels(brain, priors.template, priors.atlas, contrast, deforms, detail)
        if sight:
            atlas = with_network(atlas, sight)
        if "Lesions" in brain.abnormal.sources:  # the user's are all there are
            atlas = atlas._replace(prior=without_lesions(atlas.prior))
        return atlas


def label_by_anatomy(
    job: Job, settings: BrainSettings, plan: Plan, brain: Brain, atlas: "WarpedAtlas"
) -> Tissues:
    """The HMRF, with a class for each deep structure and the joined atlas as its prior."""
    classes = anatomical_mixture(settings.mixture.weights, settings.mixture.partial_volume)
    tissues = label(job, settings, brain, plan.classes, classes, prior=atlas.prior)
    if atlas.near_nuclei is not None and settings.mixture.partial_volume:
        from mrseg.brain.labelling.nuclei import share_out_nuclei

        with job.clock.stage("hmrf"):
            share_out_nuclei(tissues, brain, atlas.prior, atlas.near_nuclei)
    return tissues


def label_by_intensity(
    job: Job, settings: BrainSettings, plan: Plan, priors: Priors, brain: Brain
) -> Tissues:
    """The HMRF with three tissues. A lab's model or the template's tissue maps may guide it."""
    mixture, costs = settings.mixture, None
    with job.clock.stage("prior"):
        if model := priors.tissue_model:
            from mrseg.brain.priors.calibration.features import features_of

            # A model learns whole labels, so it goes with pure classes, in the shares that it saw.
            mixture = replace(mixture, partial_volume=False, weights=model.shares)
            features = features_of(brain, priors.template, settings.contrast)
            costs = settings.prior.model_weight * model.costs(features)
        elif plan.prior == "tissue maps":
            from mrseg.brain.priors.tissue_maps import tissue_costs

            costs = settings.prior.atlas_weight * tissue_costs(brain, priors.template)
    # Without the atlas to hold the classes in place, a local field would absorb the anatomy.
    settings = replace(settings, mixture=mixture, bias=replace(settings.bias, local_mm=0))
    classes = tissue_mixture(settings.contrast, mixture.weights, mixture.partial_volume)
    return label(job, settings, brain, plan.classes, classes, costs=costs)


def add_contrasts(
    job: Job,
    settings: BrainSettings,
    priors: Priors,
    brain: Brain,
    tissues: Tissues,
    atlas: "WarpedAtlas",
    aligned: Mapping[str, "Aligned"],
) -> tuple[Tissues, dict[str, "FurtherContrast"]]:
    """Fit each further contrast to the tissues, find lesions, and label again by all of them."""
    if not aligned:
        return tissues, {}
    from mrseg.brain.lesions.all_contrasts import label_by_all
    from mrseg.brain.lesions.contrast_model import check_contrast, fit_contrast
    from mrseg.brain.lesions.detection import find_lesions

    with job.clock.stage("contrasts"):
        further = {}
        for kind, image in aligned.items():
            further[kind] = fit_contrast(brain, image, tissues.class_fractions, settings.bias)
            check_contrast(further[kind], job.contrasts[kind].name)
        lesions = None
        for image_fit in further.values():
            if (
                image_fit.aligned.contrast.as_further.finds_lesions
                and "Lesions" not in brain.abnormal.sources
            ):
                lesions = find_lesions(brain, tissues, image_fit, priors.lesion_network)
        shares = np.array(settings.mixture.weights)[ATLAS_CLASSES.tissue_of_class]
        beta = settings.voxels.beta
        return label_by_all(brain, tissues, further, atlas, lesions, shares, beta), further


def check_plausibility(
    priors: Priors, fitted: FittedBrain, measures: Sequence[Measure]
) -> list[Fault]:
    """What looks wrong with the result. What is no brain at all is refused."""
    if fitted.plan.has_wrong_contrast:  # any other fault follows from that
        text = f"{fitted.plan.fallback_reason} It fell back to tissues, whose names are probably wrong."
        return [Fault(text, implausible=True)]
    quality = plausibility.quality_of(measures)
    if plausibility.lacks_brain_tissue(quality) and not _is_brain(priors, fitted):
        raise InputError(
            "it does not look like a brain: it has no grey and white matter, and the template "
            "matches it nowhere. To segment it anyway, use --set mask.method=stripped."
        )
    return plausibility.faults(fitted, quality)


def measure_thickness(
    job: Job, priors: Priors, fitted: FittedBrain, measures: Sequence[Measure], scale: float
) -> FittedBrain:
    """With the cortex's thickness, or else with a warning that says why it has none."""
    from mrseg.brain.thickness.cortex import cortex_thickness

    reason = why_no_thickness(fitted, plausibility.quality_of(measures).acquisition)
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
    """A mask, or a chosen way to it, is the user's word for that. Otherwise the template tells."""
    from mrseg.brain.priors.affine_registration import register_template

    brain = fitted.brain
    if brain.source != "stripped" or fitted.plan.mask == "stripped" or brain.registration:
        return True
    if fitted.plan.fallback_reason:  # it has been tried already
        return False
    registration = register_template(brain, priors.head_network, priors.template, fitted.contrast)
    return not isinstance(registration, RegistrationFailure) or registration.is_wrong_contrast

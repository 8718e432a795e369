"""The brain pipelines, from a scan to its result."""

from typing import NamedTuple

from mrseg.brain import stages
from mrseg.brain.corrections import measured_with_corrected_structures, with_corrected_lesions
from mrseg.brain.measures.catalogue import measure
from mrseg.brain.measures.fitted import FittedBrain
from mrseg.brain.measures.focal import FocalRegion, focal_regions, focal_warning
from mrseg.brain.measures.ibsr_convention import in_ibsr_convention
from mrseg.brain.measures.outcome import outcome_of
from mrseg.brain.measures.plausibility import Fault
from mrseg.brain.measures.thickness import mean_thickness
from mrseg.brain.planning import register_and_resolve, requested_plan
from mrseg.brain.priors.library import Priors
from mrseg.brain.settings import BrainSettings
from mrseg.errors import InputError
from mrseg.measures import Measure
from mrseg.method import Job, Outcome


class CheckedFit(NamedTuple):
    """A segmented brain, its measures, and the faults that the plausibility checks found."""

    fitted: FittedBrain
    measures: list[Measure]
    faults: list[Fault]
    focal: list[FocalRegion]


def segment_brain(job: Job, settings: BrainSettings, priors: Priors) -> Outcome:
    """Segment one scan, and build its outputs. The parameters are those of `fit_brain`."""
    return finish_brain(job, fit_brain(job, settings, priors), priors)


def fit_brain(job: Job, settings: BrainSettings, priors: Priors) -> CheckedFit:
    """Run the stages in order.

    Parameters
    ----------
    job : Job
        The scan and what comes with it. Its clock and its warnings are added to.
    settings : BrainSettings
        Those of each stage.
    priors : Priors
        The template, the atlas, the networks, and any model of a lab's own.
    """
    plan = requested_plan(job, settings, priors)
    is_declared = not plan.finds_contrast
    prepare = stages.prepare_brain if is_declared else stages.prepare_and_find_contrast
    brain, plan, aligned, focal_prediction = prepare(job, plan, priors)
    for name, reason in job.lacks.items():
        if name != plan.contrast.name:
            raise InputError(f"{reason} The image itself is a {plan.contrast.title}.")
    brain, plan = register_and_resolve(job, plan, priors, brain)
    if is_declared and not plan.contrast.as_main.shows_cortex:
        focal_prediction = stages.check_declared_flair(job, plan, priors, brain, aligned)
    atlas, further = None, {}
    if plan.uses_atlas:
        if settings.focal.find and not brain.abnormal.focal_source:
            brain = stages.find_focal_lesions(job, plan, priors, brain, aligned, focal_prediction)
        del focal_prediction
        atlas, prior = stages.register_atlas(job, plan, priors, brain)
        if plan.contrast.shows_lesions:
            brain, prior = stages.take_lesions_from_prior(job, brain, prior)
        tissues = stages.label_by_anatomy(job, settings, plan, brain, prior)
        if aligned:
            from mrseg.brain.lesions.all_contrasts import label_by_all

            further = stages.fit_further_contrasts(job, settings, brain, tissues, aligned)
            lesions = stages.find_lesions(job, priors, brain, tissues, further)
            with job.clock.stage("contrasts"):
                tissues = label_by_all(brain, tissues, further, prior, lesions, settings)
        del prior  # it is the largest array
    else:
        tissues = stages.label_by_intensity(job, settings, plan, priors, brain)

    if brain.registration:
        job.warnings.extend(brain.registration.warnings(plan.contrast.as_main.shows_cortex))
    with job.clock.stage("measure"):
        fitted = with_corrected_lesions(job, FittedBrain(brain, plan, tissues, atlas, further))
        measures, regions = measure(fitted), focal_regions(fitted, priors)
        if regions:
            job.warnings.append(focal_warning(regions, brain.abnormal.focal_source == "given"))
        faults = stages.check_plausibility(job, priors, fitted, measures)
        job.warnings.extend(fault.text for fault in faults)
    return CheckedFit(fitted, measures, faults, regions)


def finish_brain(job: Job, checked: CheckedFit, priors: Priors, scale: float = 1) -> Outcome:
    """Build the outputs of a segmented brain, with the extras that the job asks for.

    Parameters
    ----------
    job : Job
        The scan and its extras. Its clock and its warnings are added to.
    checked : CheckedFit
        From `fit_brain`.
    priors : Priors
        The template, the atlas, the networks, and any model of a lab's own.
    scale : float
        The ratio of lengths in the scan to true lengths. Cortical thickness is corrected for it.
    """
    fitted, measures, faults, focal = checked
    fitted, measures = measured_with_corrected_structures(job, fitted, measures)
    if {"thickness", "aparc", "surfaces"} & set(job.extras):
        fitted = stages.measure_thickness(job, priors, fitted, measures, scale)
    if "filled" in job.extras and "Lesions" not in fitted.abnormal.sources:
        job.warnings.append(
            "the lesion-filled image is identical to the scan, as no lesions are found without the "
            "atlas. Give a lesion mask with --lesions, or use the brain pipeline."
        )
    with job.clock.stage("measure"):
        measures = [*measures, *mean_thickness(fitted)]
        outcome = outcome_of(fitted, measures, faults, focal, job, priors)
    if {"aparc", "surfaces"} & set(job.extras):
        from mrseg.brain.cortex_outputs import with_aparc_and_surfaces

        outcome = with_aparc_and_surfaces(outcome, fitted, job, priors)
    return in_ibsr_convention(outcome, fitted, job) if fitted.plan.follows_ibsr else outcome

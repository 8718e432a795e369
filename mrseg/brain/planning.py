"""Resolve a scan's `Plan` from the settings, its mask and its affine registration."""

from dataclasses import replace

from mrseg.brain.extraction.brain import Brain
from mrseg.brain.extraction.masking import has_brain_volume
from mrseg.brain.plan import MaskMethod, Plan, Prior
from mrseg.brain.priors.library import Priors
from mrseg.brain.settings import BrainSettings
from mrseg.brain.space.registration import RegistrationFailure
from mrseg.contrasts import T1, main_contrast
from mrseg.errors import InputError
from mrseg.method import Job


def requested_plan(job: Job, settings: BrainSettings, priors: Priors) -> Plan:
    """The plan that the settings ask for. `register_and_resolve` makes it final.

    Parameters
    ----------
    job : Job
        The scan and its inputs.
    settings : BrainSettings
        Those of each stage.
    priors : Priors
        With any model of a lab's own.
    """
    model = priors.tissue_model or priors.structure_model
    declared = job.contrast or settings.declared_contrast or (model.contrast if model else None)
    if model and main_contrast(declared).name != model.contrast:
        raise InputError(f"the model needs --set mixture.contrast={model.contrast}.")
    with job.clock.stage("mask"):
        mask = _mask_method(job, settings)
    prior = _prior(settings, priors)
    return Plan(
        declared or T1.name,
        declared is None,
        mask,
        prior,
        deforms_atlas=settings.prior.atlas == "deformed",
        requires_registration=settings.prior.atlas == "always" or prior == "tissue model",
        follows_ibsr=settings.labels.convention == "ibsr",
    )


def register_and_resolve(job: Job, plan: Plan, priors: Priors, brain: Brain) -> tuple[Brain, Plan]:
    """Register the template if the plan needs it, and fall back where the atlas does not fit.

    Parameters
    ----------
    job : Job
        The scan and its inputs. Its clock and its warnings are added to.
    plan : Plan
        From `requested_plan`.
    priors : Priors
        The template and the head network.
    brain : Brain
        The scan within its mask. Any registration that it has is kept.

    Returns
    -------
    Brain, Plan
        The brain with any affine registration, and the plan that it really gets.
    """
    if not (plan.contrast.as_main.shows_cortex or plan.uses_network):
        raise InputError(
            f"a {plan.contrast.title} alone needs the brain pipeline with its atlas and its "
            "networks, since it has little contrast between grey and white matter."
        )
    earlier, brain = brain.registration, replace(brain, registration=None)
    # A mask that the network drew in something that is no head must not pass.
    is_required = plan.requires_registration or brain.source == "extracted"
    if not (is_required or plan.uses_atlas):
        return brain, replace(plan, prior="none")

    from mrseg.brain.priors.affine_registration import register_template
    from mrseg.brain.priors.warped_atlas import reason_for_no_atlas

    with job.clock.stage("registration"):
        found = earlier or register_template(
            brain, priors.head_network, priors.template, plan.contrast
        )
    if isinstance(found, RegistrationFailure):
        if is_required or (found.is_wrong_contrast and _needs_atlas(job, plan)):
            raise InputError(found.reason)
        if found.is_wrong_contrast:
            return brain, replace(
                plan, prior="none", fallback_reason=found.reason, has_wrong_contrast=True
            )
        return brain, _fall_back(
            job, plan, "none", "the template could not be registered to the scan"
        )

    reason = reason_for_no_atlas(brain, priors.template, found.to_scan) if plan.uses_atlas else ""
    if reason and not is_required:
        return brain, _fall_back(job, plan, "none", reason)
    brain = replace(brain, registration=found)
    return brain, _fall_back(job, plan, "tissue maps", reason) if reason else plan


def _mask_method(job: Job, settings: BrainSettings) -> MaskMethod:
    method = settings.mask.method
    if job.mask is not None:
        return "given"
    if method == "heads":
        return "brain-sized" if has_brain_volume(job.scan) else "detect"
    return "detect" if method == "auto" else method


def _prior(settings: BrainSettings, priors: Priors) -> Prior:
    if priors.tissue_model:
        return "tissue model"
    if not settings.labels_structures:
        return "none" if settings.prior.atlas == "never" else "tissue maps"
    if priors.structure_model:
        return "structure model"
    return "network" if settings.prior.network else "atlas"


def _needs_atlas(job: Job, plan: Plan) -> str:
    """What cannot do without the atlas, as the start of a sentence, or ""."""
    if job.contrasts:
        return "an additional FLAIR or T2 needs"
    return "" if plan.contrast.as_main.shows_cortex else f"a {plan.contrast.title} alone needs"


def _fall_back(job: Job, plan: Plan, prior: Prior, reason: str) -> Plan:
    if needs := _needs_atlas(job, plan):
        raise InputError(f"{needs} the atlas, which cannot be used, as {reason}.")
    lacks = "structures or template maps" if "mni" in job.extras else "structures"
    job.warnings.append(
        f"the atlas cannot be used, as {reason}. mrseg fell back to a tissue segmentation from the "
        f"intensities alone, as in brain-quick, so there are no {lacks}."
    )
    return replace(plan, prior=prior, fallback_reason=reason)

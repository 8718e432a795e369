"""Choose the method that a scan really gets, and fall back where the atlas does not fit."""

from dataclasses import replace

from mrseg.brain.extraction.brain import Brain
from mrseg.brain.measures.fitted import Route
from mrseg.brain.priors.library import Priors
from mrseg.brain.settings import BrainSettings
from mrseg.brain.space.registration import RegistrationFailure
from mrseg.errors import InputError
from mrseg.method import Job


def choose_route(
    job: Job, settings: BrainSettings, priors: Priors, brain: Brain
) -> tuple[Brain, Route]:
    """The brain, with the template placed in it if the atlas is to be used, and its route."""
    if priors.tissue_model:
        return brain, Route("model")
    if not settings.labels_structures:
        return brain, Route("intensity")

    from mrseg.brain.priors.affine_registration import register_template
    from mrseg.brain.priors.warped_atlas import why_no_atlas

    with job.clock.stage("registration"):
        registration = brain.registration or register_template(
            brain, priors.head_network, priors.template, settings.contrast
        )
    if isinstance(registration, RegistrationFailure):
        if not registration.is_wrong_contrast:
            return brain, _fall_back(job, "the template could not be placed in it")
        if job.contrasts:
            raise InputError(registration.reason)
        return brain, Route("intensity", fell_back=True, wrong_contrast=registration.reason)
    if reason := why_no_atlas(brain, priors.template, registration.to_scan):
        return brain, _fall_back(job, reason)
    if brain.registration is None:
        job.warnings.extend(registration.warnings())
    route = Route("network" if settings.prior.network else "atlas")
    return replace(brain, registration=registration), Route(
        "model"
    ) if priors.structure_model else route


def _fall_back(job: Job, reason: str) -> Route:
    if job.contrasts:
        raise InputError(f"further contrasts need the atlas, which cannot be used, as {reason}.")
    lacks = "structures or template maps" if "mni" in job.extras else "structures"
    job.warnings.append(
        f"the atlas cannot be used, as {reason}. It fell back to tissues from the "
        f"intensities, as brain-quick gives them, and has no {lacks}."
    )
    return Route("intensity", fell_back=True)

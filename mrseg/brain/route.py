"""Choose the method that a scan really gets, and fall back where the atlas does not fit."""

from dataclasses import replace

from mrseg.brain.extraction.brain import Brain
from mrseg.brain.measures.fitted import Route
from mrseg.brain.priors.library import Priors
from mrseg.brain.settings import BrainSettings
from mrseg.brain.space.placement import NoPlacement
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

    from mrseg.brain.priors.placing import place_in_brain
    from mrseg.brain.priors.warped_atlas import why_no_atlas

    with job.clock.stage("registration"):
        placement = brain.placement or place_in_brain(
            brain, priors.head_network, priors.template, settings.mixture.contrast
        )
    if isinstance(placement, NoPlacement):
        if not placement.is_wrong_contrast:
            return brain, _fall_back(job, "the template could not be placed in it")
        if job.contrasts:
            raise InputError(placement.reason)
        return brain, Route("intensity", fell_back=True, wrong_contrast=placement.reason)
    if reason := why_no_atlas(brain, priors.template, placement.to_scan):
        return brain, _fall_back(job, reason)
    if brain.placement is None:
        job.warnings.extend(placement.warnings())
    route = Route("network" if settings.prior.network else "atlas")
    return replace(brain, placement=placement), Route("model") if priors.structure_model else route


def _fall_back(job: Job, reason: str) -> Route:
    if job.contrasts:
        raise InputError(f"further contrasts need the atlas, which cannot be used, as {reason}.")
    lacks = "structures or template maps" if "mni" in job.extras else "structures"
    job.warnings.append(
        f"the atlas cannot be used, as {reason}. It fell back to tissues from the "
        f"intensities, as brain-quick gives them, and has no {lacks}."
    )
    return Route("intensity", fell_back=True)

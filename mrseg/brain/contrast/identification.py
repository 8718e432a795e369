"""Find a scan's contrast from its image, and compare it with what its file claims."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mrseg.brain.contrast.classification import classify_contrast
from mrseg.brain.contrast.refusal import (
    check_against_image,
    refuse_bright_skull,
    refuse_claimed_kinds,
)
from mrseg.brain.extraction.brain import Brain
from mrseg.brain.focal.prediction import FocalPrediction, predict_focal
from mrseg.brain.priors.affine_registration import register_template
from mrseg.brain.priors.library import Priors
from mrseg.brain.space.registration import AffineRegistration, RegistrationFailure
from mrseg.contrasts import T1, T1_WITH_GADOLINIUM, Contrast, main_contrast
from mrseg.io.header_contrast import Claim, claims_of
from mrseg.method import Job


class Identification(NamedTuple):
    image_contrast: str
    is_prepared: bool
    """Whether the scan is what it was prepared as. Only then do the other two hold."""
    registration: AffineRegistration | None
    prediction: FocalPrediction | None


def identify_contrast(
    job: Job, priors: Priors, brain: Brain, further: Sequence[np.ndarray]
) -> Identification:
    """Register the template in whichever contrast matches, and classify the scan in its frame.

    Parameters
    ----------
    job : Job
        The scan and its path. Its clock and its warnings are added to.
    priors : Priors
        The template, the head network and the focal network.
    brain : Brain
        The scan within its mask of n voxels, prepared as a T1.
    further : sequence of arrays (n,)
        As for `predict_focal`.
    """
    refuse_bright_skull(brain)
    claims, prediction = claims_of(job.path), None
    with job.clock.stage("registration"):
        assumed, registration = _any_registration(brain, priors)
    if registration:
        with job.clock.stage("focal"):
            registered = replace(brain, registration=registration)
            prediction = predict_focal(registered, further, priors.focal_network)
            found = classify_contrast(prediction)
            check_against_image(claims, brain, prediction, found)
        job.warnings.extend(_disagreements(found, claims))
    else:
        # The template cannot be registered to a thin slab, so its file has to be trusted.
        refuse_claimed_kinds(claims)
        found = next((claim.contrast for claim in claims if claim.contrast), T1.name)
    is_prepared = main_contrast(found) is assumed is T1 and not _may_have_added_constant(brain)
    return Identification(found, is_prepared, registration, prediction)


def _any_registration(brain: Brain, priors: Priors) -> tuple[Contrast, AffineRegistration | None]:
    """The contrast in which the template matches, and its registration. T1 is tried first."""
    contrast = T1
    found = register_template(brain, priors.head_network, priors.template, contrast)
    if isinstance(found, RegistrationFailure) and found.matching_contrast:
        contrast = main_contrast(found.matching_contrast)
        found = register_template(brain, priors.head_network, priors.template, contrast)
    return contrast, None if isinstance(found, RegistrationFailure) else found


def _disagreements(found: str, claims: Sequence[Claim]) -> list[str]:
    """One warning, if the header or the name says otherwise. Few T1s' names mention gadolinium."""
    for claim in claims:
        if claim.contrast != found and (claim.contrast, found) != (T1.name, T1_WITH_GADOLINIUM):
            claimed = claim.other_kind or f"a {_in_words(str(claim.contrast))}"
            advice = claim.contrast and (
                f" If the {claim.source} is right, use --set mixture.contrast={claim.contrast}, or "
                "give the contrast in a manifest's column image_contrast."
            )
            return [
                f"the scan's {claim.source} says that it is {claimed}, but it looks like a "
                f"{_in_words(found)}, and is segmented as one.{advice or ''}"
            ]
    return []


def _in_words(image_contrast: str) -> str:
    with_gadolinium = " after gadolinium" if image_contrast == T1_WITH_GADOLINIUM else ""
    return main_contrast(image_contrast).title + with_gadolinium


def _may_have_added_constant(brain: Brain) -> bool:
    """Whether a stripped T1's darkest voxels are too bright, which is normal in a PD."""
    if brain.source == "extracted":
        return False
    margin = 0.9  # `zero_signal_level` decides, from another sample of the voxels
    darkest = np.percentile(brain.intensity.data[brain.mask][::11], 0.02)
    return bool(darkest > margin * T1.as_main.max_darkest)

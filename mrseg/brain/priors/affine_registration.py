"""Affine registration of the template: the head network starts it, and intensities refine it."""

from typing import TYPE_CHECKING

from mrseg.brain.extraction.brain import Brain
from mrseg.brain.extraction.head import (
    HeadPrediction,
    downsampled_foreground,
    find_head,
    initial_prediction,
    is_too_thin,
)
from mrseg.brain.extraction.masking import NOT_FOUND, TOO_THIN
from mrseg.brain.priors.registration_input import AFFINE_DECIMALS, at_origin, with_abnormal_filled
from mrseg.brain.space.affine import fit_template
from mrseg.brain.space.registration import MIN_CORRELATION, AffineRegistration, RegistrationFailure
from mrseg.brain.space.template import Template
from mrseg.contrasts import Contrast
from mrseg.registration.transform import Affine

if TYPE_CHECKING:
    from mrseg.brain.networks.network import Network


def register_template(
    brain: Brain, network: "Network", template: Template, contrast: Contrast
) -> AffineRegistration | RegistrationFailure:
    """Register the template to a brain by an affine transform.

    Parameters
    ----------
    brain : Brain
        The scan within its mask. Any abnormal voxels are filled for the registration.
    network : Network
        The head network, which gives the starting transform.
    template : Template
        What is registered.
    contrast : Contrast
        The scan's declared contrast.

    Returns
    -------
    AffineRegistration or RegistrationFailure
        A failure if no head is found, or if the scan is too thin or has another contrast.
    """
    brain = with_abnormal_filled(brain, contrast)
    origin, image = brain.intensity.affine[:3, 3], at_origin(brain)

    def registered_from(head: HeadPrediction | None) -> AffineRegistration | RegistrationFailure:
        if head is None:
            return RegistrationFailure(NOT_FOUND)
        start = Affine(head.to_scan.shifted(-origin).matrix.round(AFFINE_DECIMALS))
        registration = fit_template(image, start, template, contrast)
        if isinstance(registration, RegistrationFailure):
            return registration
        return registration._replace(to_scan=registration.to_scan.shifted(origin))

    if brain.source in ("extracted", "trimmed"):
        return registered_from(brain.head)

    # The initial prediction is usually enough. An earlier one is reused, unless abnormal voxels
    # have been filled since.
    signal = downsampled_foreground(brain.intensity, brain.mask)
    if is_too_thin(signal):
        return RegistrationFailure(TOO_THIN)
    first = (
        brain.head
        if brain.head and not brain.abnormal.mask.any()
        else initial_prediction(signal, network)
    )
    registration = registered_from(first)
    if isinstance(registration, RegistrationFailure):
        is_settled = registration.is_wrong_contrast
    else:
        is_settled = registration.correlation >= MIN_CORRELATION
    return registration if is_settled else registered_from(find_head(signal, network, first))

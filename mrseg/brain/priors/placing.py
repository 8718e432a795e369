"""Place the template in a brain: the network says where, and the intensities refine that."""

from typing import TYPE_CHECKING

from mrseg.brain.extraction.brain import Brain
from mrseg.brain.extraction.head import Head, find_head, first_look, is_too_thin, signal_of
from mrseg.brain.extraction.masking import NOT_FOUND, TOO_THIN
from mrseg.brain.priors.warped_atlas import AFFINE_DECIMALS, at_origin, with_lesions_filled
from mrseg.brain.scheme import Contrast
from mrseg.brain.space.alignment import align_template
from mrseg.brain.space.placement import CONVINCING, NoPlacement, Placement
from mrseg.brain.space.template import Template
from mrseg.registration.transform import Affine

if TYPE_CHECKING:
    from mrseg.brain.networks.network import Network


def place_in_brain(
    brain: Brain, network: "Network", template: Template, contrast: Contrast
) -> Placement | NoPlacement:
    brain = with_lesions_filled(brain)
    origin, image = brain.intensity.affine[:3, 3], at_origin(brain)

    def placed_by(head: Head | None) -> Placement | NoPlacement:
        if head is None:
            return NoPlacement(NOT_FOUND)
        start = Affine(head.to_scan.shifted(-origin).matrix.round(AFFINE_DECIMALS))
        placement = align_template(image, start, template, contrast)
        if isinstance(placement, NoPlacement):
            return placement
        return placement._replace(to_scan=placement.to_scan.shifted(origin))

    if brain.source in ("extracted", "trimmed"):
        return placed_by(brain.head)

    # One look is mostly enough. An earlier one will do, unless it saw the lesions unfilled.
    signal = signal_of(brain.intensity, brain.mask)
    if is_too_thin(signal):
        return NoPlacement(TOO_THIN)
    first = brain.head if brain.head and brain.lesions is None else first_look(signal, network)
    placement = placed_by(first)
    if isinstance(placement, NoPlacement):
        is_settled = placement.is_wrong_contrast
    else:
        is_settled = placement.correlation >= CONVINCING
    return placement if is_settled else placed_by(find_head(signal, network, first))

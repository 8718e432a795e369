"""Prepare a brain and a lab's own labels of its deep structures for fine-tuning."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from nibabel.affines import from_matvec

from mrseg.brain.extraction.brain import Brain
from mrseg.brain.priors.network.inference import predict_on_grid
from mrseg.brain.priors.network.input_grid import OUTPUT_CLASSES
from mrseg.brain.priors.registration_input import affine_at_origin, at_origin
from mrseg.errors import InputError
from mrseg.registration.resample import coarsened
from mrseg.registration.transform import Affine
from mrseg.structures import DEEP, SIDES, numbers_of
from mrseg.volume import Volume

if TYPE_CHECKING:
    from mrseg.brain.networks.network import Network


class LabelledBrain(NamedTuple):
    image: Volume
    labels: Volume
    """In the image's millimetres. A structure's label is 1 + its index in `DEEP`; the rest is 0."""
    to_scan: Affine
    labelled: np.ndarray
    """(sides, structures): whether the lab has drawn each."""


def prepare_labelled_brain(
    brain: Brain, reference: np.ndarray, network: "Network", min_agreement: float = 0.1
) -> LabelledBrain:
    """Check a lab's labels against the network's prediction, and pair them with the brain.

    Parameters
    ----------
    brain : Brain
        With its affine registration.
    reference : int array (x, y, z)
        The lab's labels in FreeSurfer's numbers, on the upright scan's grid.
    network : Network
        The shipped structure network that is to be fine-tuned.
    min_agreement : float
        The labels are refused if the network's mean probability of a structure, within the lab's
        label of it, is lower. Real labelling protocols agree far better than that.
    """
    image, to_scan = at_origin(brain), affine_at_origin(brain)
    axes_mm, numbers = brain.intensity.affine[:3, :3], brain.on_grid(brain.in_mask(reference))
    prediction = predict_on_grid(image, to_scan, network)
    labels = np.zeros(numbers.shape, np.uint8)
    labelled = np.zeros((len(SIDES), len(DEEP)), bool)
    for index, name in enumerate(DEEP):
        for side, number in zip(SIDES, numbers_of(name), strict=True):
            if not len(voxels := np.argwhere(numbers == number)):
                continue
            _, probabilities, _ = prediction.at(voxels, axes_mm)
            if probabilities[:, OUTPUT_CLASSES.index(name)].sum() < min_agreement * len(voxels):
                raise InputError(
                    f"its {side}-{name} lies elsewhere than in the scan. Check that these labels "
                    "belong to this scan, and how they are numbered."
                )
            labels[*voxels.T] = index + 1
            # The side is taken from the position, since a file's left and right may be swapped.
            centroid = to_scan.inverse().apply(axes_mm @ voxels.mean(axis=0))
            labelled[int(centroid[0] > 0), index] = True
    if not labelled.any():
        raise InputError(
            "it labels no deep structure in the brain. Number the labels as FreeSurfer does, such "
            "as 17 for the left hippocampus, or put a table with the columns index and name beside "
            "the file."
        )
    return LabelledBrain(
        coarsened(image, 1), Volume(labels, from_matvec(axes_mm)), to_scan, labelled
    )

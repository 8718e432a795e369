"""Run the focal network on both hemispheres of a brain."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import softmax

from mrseg._runtime.threads import in_threads
from mrseg.brain.classes import FOCAL_CLASSES
from mrseg.brain.extraction.brain import Brain
from mrseg.brain.focal.network_input import (
    GRID_AFFINE,
    OUTPUT_CLASSES,
    SHAPE,
    Scaled,
    network_input,
    scaled,
)
from mrseg.brain.networks.blocks import from_blocks
from mrseg.interpolation import regridded_means
from mrseg.volume import Volume

if TYPE_CHECKING:
    from mrseg.brain.networks.network import Network


def predict_focal(brain: Brain, further: np.ndarray | None, network: "Network") -> list[Volume]:
    """The probability of each of the `FOCAL_CLASSES`, on the network's grid in the scan's space.

    Parameters
    ----------
    brain : Brain
        The scan within its mask of n voxels, with its affine registration.
    further : array (n,) or None
        A FLAIR or a T2 at those voxels. It is NaN where it does not cover them.
    network : Network
        The focal network.
    """
    assert brain.registration is not None
    affine = brain.registration.to_scan.matrix @ GRID_AFFINE
    to_voxels = np.linalg.inv(brain.intensity.affine) @ affine
    resampled = partial(regridded_means, to_voxels=to_voxels, shape=SHAPE)

    main, other = scaled(resampled(brain.intensity.data)), None
    if further is not None:
        image = resampled(brain.on_grid(np.nan_to_num(further)))
        image[resampled(brain.on_grid(np.isnan(further))) > 0.5] = np.nan
        other = scaled(image)
    left, right = in_threads(partial(_of_hemisphere, network, main, other), (False, True))
    return [Volume(each, affine) for each in np.concatenate([left, right[:, ::-1]], axis=1)]


def _of_hemisphere(
    network: "Network", main: Scaled, further: Scaled | None, is_right: bool
) -> np.ndarray:
    blocks, _ = network(network_input(main, further, is_right))
    probabilities = softmax(from_blocks(blocks)[:, : SHAPE[0] // 2], axis=0)
    return probabilities[[OUTPUT_CLASSES.index(name) for name in FOCAL_CLASSES]]

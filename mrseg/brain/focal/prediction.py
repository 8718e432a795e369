"""Run the focal network on both hemispheres of a brain."""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import scipy

from mrseg._runtime.threads import in_threads
from mrseg.brain.extraction.brain import Brain
from mrseg.brain.focal.network_input import (
    GRID_AFFINE,
    OUTPUT_CLASSES,
    OUTPUT_CONTRASTS,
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


class FocalPrediction(NamedTuple):
    """The focal network's prediction, on its own grid in the scan's space."""

    image: Volume
    """The scan on that grid."""
    probabilities: dict[str, np.ndarray]
    """Of each of the `OUTPUT_CLASSES`."""
    contrast_logits: dict[str, float]
    """Of each of the `OUTPUT_CONTRASTS`: the mean of the two hemispheres."""


def predict_focal(
    brain: Brain, further: Sequence[np.ndarray], network: "Network"
) -> FocalPrediction:
    """Predict a brain's masses and cavities, its tissues at low resolution, and its contrast.

    Parameters
    ----------
    brain : Brain
        The scan within its mask of n voxels, with its affine registration.
    further : sequence of arrays (n,)
        Any further contrasts at those voxels, with NaN where one does not cover them. The network
        is given the first.
    network : Network
        The focal network.
    """
    assert brain.registration is not None
    affine = brain.registration.to_scan.matrix @ GRID_AFFINE
    to_voxels = np.linalg.inv(brain.intensity.affine) @ affine
    resampled = partial(regridded_means, to_voxels=to_voxels, shape=SHAPE)

    on_grid = Volume(resampled(brain.intensity.data), affine)
    main, other = scaled(on_grid.data), None
    if further:
        image = resampled(brain.on_grid(np.nan_to_num(further[0])))
        image[resampled(brain.on_grid(np.isnan(further[0]))) > 0.5] = np.nan
        other = scaled(image)
    (left, of_left), (right, of_right) = in_threads(
        partial(_of_hemisphere, network, main, other), (False, True)
    )
    return FocalPrediction(
        on_grid,
        dict(zip(OUTPUT_CLASSES, np.concatenate([left, right[:, ::-1]], axis=1), strict=True)),
        dict(zip(OUTPUT_CONTRASTS, ((of_left + of_right) / 2).tolist(), strict=True)),
    )


def _of_hemisphere(
    network: "Network", main: Scaled, further: Scaled | None, is_right: bool
) -> tuple[np.ndarray, np.ndarray]:
    blocks, contrast_logits = network(network_input(main, further, is_right))
    logits = from_blocks(blocks)[:, : SHAPE[0] // 2]
    return scipy.special.softmax(logits, axis=0), contrast_logits

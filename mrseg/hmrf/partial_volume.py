"""How much of an image is mixed, and how that biases the mean of a thin class.

A histogram hardly tells a wide Gaussian from a mixed pair. The labels do, by how often they meet.
"""

from dataclasses import replace

import numpy as np

from mrseg.hmrf.model import ClassModel
from mrseg.hmrf.settings import MixedPair, ThinClass

FACES_PER_VOXEL = 6
FACES_PER_MIXED_VOXEL = 1.5  # a surface at any angle crosses this many faces for its area
LEAST_PURE_SHARE = 0.25  # of a class, however thin it is
LEAST_WEIGHT = 1e-3


def weights_from_contacts(
    contacts: np.ndarray, mixed: tuple[MixedPair, ...], edge_voxels: float = 1
) -> np.ndarray:
    """The weight of each class and then of each mixed pair.

    `contacts` `(K, K + 1)` counts how often a voxel of each label has a neighbour of each label or,
    in the last column, outside the mask. `edge_voxels` is the width of the mixed layer.
    """
    shares = contacts.sum(axis=1) / contacts.sum()
    surfaces = edge_voxels * FACES_PER_VOXEL * contacts / contacts.sum() / FACES_PER_MIXED_VOXEL
    pure, pair_weights = shares.copy(), []
    for first, second in mixed:
        if second is None:
            weight = surfaces[first, -1] / 2  # the other half lies outside the mask
            pure[first] -= weight
        else:
            weight = (surfaces[first, second] + surfaces[second, first]) / 2
            pure[[first, second]] -= weight / 2
        pair_weights.append(weight)
    weights = np.append(np.maximum(pure, LEAST_PURE_SHARE * shares), pair_weights) + LEAST_WEIGHT
    return weights / weights.sum()


def edge_width(model: ClassModel, thin: ThinClass | None, max_voxels: float = 1.6) -> float:
    """The width, in voxels, of the mixed layer between two classes. Without blur it is 1.

    Mixed sites that the pairs' weights leave out widen the Gaussian of the `thin` class. So the
    layer is taken to be wider by as much as that Gaussian is wider than a thick class's. The limit
    is for a blur of σ 0.65 voxels, as is usual in MRI: a class's own variation widens it too.
    """
    if thin is None:
        return 1
    return float(np.clip(model.sigmas[thin.sheet] / model.sigmas[thin.thick_side], 1, max_voxels))


def with_unmixed_mean(
    model: ClassModel, thin: ThinClass | None, admixed_fraction: float = 0.45
) -> ClassModel:
    """The model with the mean that the `thin` class has where it is pure.

    Blur mixes a little of one side or the other into most of a thin sheet, and the sheet's Gaussian
    widens to cover those sites. Its mean is thereby drawn towards the side whose intensity differs
    more. The admixture is taken to be half-normal with the same scale for both sides, so the excess
    variance gives that scale, and the scale gives the bias to first order. Equal steps give none.

    `admixed_fraction` is how much of the excess variance comes from admixture. The rest is the
    sheet's own variation, which biases nothing. The default suits the cortex in real scans.

    The model is returned unchanged unless the sheet's mean lies between those of its sides.
    """
    if thin is None:
        return model
    steps = model.means[[thin.thick_side, thin.other_side]] - model.means[thin.sheet]
    excess_variance = model.variances[thin.sheet] - model.variances[thin.thick_side]
    if steps.prod() >= 0 or excess_variance <= 0:
        return model
    # The mean and the variance that an admixture of scale 1 would add.
    unit_bias = steps.sum() / np.sqrt(2 * np.pi)
    unit_variance = np.mean(steps**2) - unit_bias**2
    means = model.means.copy()
    means[thin.sheet] -= unit_bias * np.sqrt(admixed_fraction * excess_variance / unit_variance)
    return replace(model, means=means)

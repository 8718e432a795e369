"""How much of an image is mixed.

A histogram hardly tells a wide Gaussian from a mixed pair. The labels do, by how often they meet.
"""

import numpy as np

from mrseg.hmrf.settings import MixedPair

FACES_PER_VOXEL = 6
FACES_PER_MIXED_VOXEL = 1.5  # a surface at any angle crosses this many faces for its area
LEAST_PURE_SHARE = 0.25  # of a class, however thin it is
LEAST_WEIGHT = 1e-3


def weights_from_contacts(contacts: np.ndarray, mixed: tuple[MixedPair, ...]) -> np.ndarray:
    """The weight of each class and then of each mixed pair.

    `contacts` `(K, K + 1)` counts how often a voxel of each label has a neighbour of each label or,
    in the last column, outside the mask.
    """
    shares = contacts.sum(axis=1) / contacts.sum()
    surfaces = FACES_PER_VOXEL * contacts / contacts.sum() / FACES_PER_MIXED_VOXEL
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

"""The probability of each class at each voxel of a brain, which the HMRF takes as its prior.

It comes from the registered atlas, and may be fused with the structure network's prediction. In
that case it already depends on the scan's intensities.
"""

from typing import NamedTuple

import numpy as np

from mrseg.brain.classes import ATLAS_CLASSES, LESIONS

IMPOSSIBLE = 1e-7
"""A prior that rules a class out, but still has a logarithm."""


class SpatialPrior(NamedTuple):
    probabilities: np.ndarray
    """float32 (n, K): for each voxel of the mask, and each of `ATLAS_CLASSES`."""
    near_nuclei: np.ndarray | None = None
    """bool (n,): where a network's prediction outweighs the intensities. On a T1 that is round
    the deep grey structures, and with the tissue network everywhere. None without a network."""
    exponent: float = 1
    """The power that the probabilities were raised to at those voxels."""

    def without_lesions(self) -> "SpatialPrior":
        """A copy in which the lesions' probability has gone to white matter."""
        probabilities = ATLAS_CLASSES.as_healthy(self.probabilities)
        probabilities[:, LESIONS] = IMPOSSIBLE
        return self._replace(probabilities=probabilities)

"""Each label's density at evenly spaced levels, for a whole population of models.

From one level to the next a Gaussian changes by a factor, and that factor by a constant one. So
two products take the place of an exponential, of which a fit with many classes needs 60 million.
"""

import numpy as np

from mrseg._runtime.kernels import kernel
from mrseg.hmrf.model import LOWEST_EXPONENT, ClassModel

LEAST_DENSITY = float(np.exp(LOWEST_EXPONENT))
NEGLIGIBLE = 1e-7  # as a share of the outliers' density, which float32 then cannot tell


def binned_densities(model: ClassModel, width: float, bins: int) -> np.ndarray:
    """p(level | label) in the middle of each bin from 0, as float32 `(K, bins, models)`."""
    membership, variances = model.components.membership, model.component_variances
    shares = model.component_weights / (model.label_weights @ membership)
    gaussians = np.broadcast_arrays(
        model.component_means, variances, shares / np.sqrt(2 * np.pi * variances)
    )
    rows = np.stack(gaussians, axis=-1).reshape(-1, membership.shape[1], 3)
    labels, least = membership.argmax(axis=0), max(LEAST_DENSITY, NEGLIGIBLE * model.outliers)

    # Nearly half of the Gaussians are not searched, and so are the same in all models.
    shared = (rows == rows[0]).all(axis=0).all(axis=1)
    densities = np.full((1, len(membership), bins), LEAST_DENSITY, np.float32)
    _add_gaussians(rows[:1].compress(shared, 1), labels[shared], width, least, densities)
    densities = densities.repeat(len(rows), axis=0)
    _add_gaussians(rows.compress(~shared, 1), labels[~shared], width, least, densities)
    return np.ascontiguousarray(np.moveaxis(densities, 0, -1))


@kernel
def _add_gaussians(
    gaussians: np.ndarray, labels: np.ndarray, width: float, least: float, densities: np.ndarray
) -> None:
    """Each has a mean, a variance and a height. It is followed from its peak down to `least`."""
    models, _, bins = densities.shape
    for model in range(models):
        for component, label in enumerate(labels):
            mean, variance = gaussians[model, component, 0], gaussians[model, component, 1]
            nearest = int(min(max(mean / width, 0), bins - 1))
            offset = (nearest + 0.5) * width - mean
            peak = gaussians[model, component, 2] * np.exp(-(offset**2) / (2 * variance))
            bend = np.exp(-(width**2) / variance)

            density, factor = peak, np.exp(-(2 * offset + width) * width / (2 * variance))
            downwards = bend / factor
            for level in range(np.uint64(nearest), np.uint64(bins)):
                densities[model, label, level] += density
                density, factor = density * factor, factor * bend
                if density < least:
                    break
            density, factor = peak, downwards
            for level in range(nearest - 1, -1, -1):
                density, factor = density * factor, factor * bend
                if not density >= least:  # NaN too, after a factor of 0
                    break
                densities[model, label, np.uint64(level)] += density

"""Expectation-maximisation, the baseline that the optimizers are held against."""

from dataclasses import replace

import numpy as np

from mrseg.hmrf.histogram import Histogram
from mrseg.hmrf.model import ClassModel

LEAST_RESPONSIBILITY = 1e-15  # keeps the equations of a class without sites solvable


def em_step(model: ClassModel, histogram: Histogram, pooling: float, moving: slice) -> ClassModel:
    """The next model, in which only the `moving` classes' Gaussians have changed.

    For pure classes and no pooling, this is the textbook update.
    """
    responsibilities, levels = _responsibilities(model, histogram), histogram.levels
    precisions = 1 / model.component_variances
    means, variances = model.means.copy(), model.variances.copy()
    means[moving] += _mean_shifts(model, responsibilities, levels, precisions, moving)
    model = replace(model, means=means)
    variances[moving] = _variances(model, responsibilities, levels, precisions, pooling)[moving]
    weights = responsibilities.sum(axis=1) @ (model.components.shares > 0)
    return replace(model, variances=variances, weights=weights)


def pooled_variance(variances: np.ndarray) -> np.ndarray:
    """The harmonic mean of the classes' variances, `(..., 1)`."""
    return 1 / (1 / variances).mean(axis=-1, keepdims=True)


def _responsibilities(model: ClassModel, histogram: Histogram) -> np.ndarray:
    """The share of all sites that has each level and comes from each component, `(G, L)`."""
    densities, scales = model.densities(histogram.levels), histogram.scales(model)
    likelihoods = scales @ densities + model.outliers
    return densities * (scales.T @ (histogram.shares / likelihoods)) + LEAST_RESPONSIBILITY


def _mean_shifts(
    model: ClassModel,
    responsibilities: np.ndarray,
    levels: np.ndarray,
    precisions: np.ndarray,
    moving: slice,
) -> np.ndarray:
    """Weighted least squares, since a blend's mean is linear in those of its classes."""
    signal, sizes = model.components.signal[:, moving], responsibilities.sum(axis=1)
    residuals = responsibilities @ levels - sizes * model.component_means
    weighted = signal.T * precisions
    return np.linalg.solve((weighted * sizes) @ signal, weighted @ residuals)


def _variances(
    model: ClassModel,
    responsibilities: np.ndarray,
    levels: np.ndarray,
    precisions: np.ndarray,
    pooling: float,
) -> np.ndarray:
    """Scale each variance by the scatter that was observed, over that which it predicts."""
    scatter = (responsibilities * (levels - model.component_means[:, None]) ** 2).sum(axis=1)
    sizes, fractions = responsibilities.sum(axis=1), model.components.fractions.T
    observed = fractions @ (scatter * precisions**2)
    predicted = fractions @ (sizes * precisions)

    observed += pooling * pooled_variance(model.variances) / model.variances**2
    predicted += pooling / model.variances
    return model.variances * observed / predicted + LEAST_RESPONSIBILITY

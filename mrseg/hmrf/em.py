"""Expectation-maximisation, the baseline that the optimizers are held against."""

from dataclasses import replace

import numpy as np

from mrseg.hmrf import matrices
from mrseg.hmrf.histogram import Histogram
from mrseg.hmrf.model import ClassModel

LEAST_RESPONSIBILITY = 1e-15  # keeps the equations of a class without sites solvable


def em_step(model: ClassModel, histogram: Histogram, pooling: float, moving: slice) -> ClassModel:
    """The next model, in which only the `moving` classes' Gaussians have changed.

    For pure classes and no pooling, this is the textbook update.
    """
    responsibilities, levels = _responsibilities(model, histogram), histogram.levels
    precisions = matrices.power(model.component_covariances, -1)
    means, covariances = model.means.copy(), model.covariances.copy()
    means[moving] += _mean_shifts(model, responsibilities, levels, precisions, moving)
    model = replace(model, means=means)
    covariances[moving] = _covariances(model, responsibilities, levels, precisions, pooling)[moving]
    weights = responsibilities.sum(axis=1) @ (model.components.shares > 0)
    return replace(model, covariances=covariances, weights=weights)


def pooled_covariance(covariances: np.ndarray) -> np.ndarray:
    """The harmonic mean of the classes' covariances, `(..., 1, C, C)`."""
    return matrices.power(matrices.power(covariances, -1).mean(axis=-3, keepdims=True), -1)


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
    residuals = responsibilities @ levels - sizes[:, None] * model.component_means
    normal = np.einsum("gk,gl,gab->kalb", signal * sizes[:, None], signal, precisions)
    target = np.einsum("gk,gab,gb->ka", signal, precisions, residuals)
    return np.linalg.solve(normal.reshape(target.size, -1), target.ravel()).reshape(target.shape)


def _covariances(
    model: ClassModel,
    responsibilities: np.ndarray,
    levels: np.ndarray,
    precisions: np.ndarray,
    pooling: float,
) -> np.ndarray:
    """Scale each covariance by the scatter that was observed, over that which it predicts."""
    offsets = levels - model.component_means[:, None]
    scatter = (offsets.mT * responsibilities[:, None]) @ offsets
    sizes, fractions = responsibilities.sum(axis=1), model.components.fractions.T
    observed = matrices.weighted_sums(fractions, precisions @ scatter @ precisions)
    predicted = matrices.weighted_sums(fractions * sizes, precisions)

    own_precisions = matrices.power(model.covariances, -1)
    observed += pooling * own_precisions @ pooled_covariance(model.covariances) @ own_precisions
    predicted += pooling * own_precisions
    scaling = matrices.power(model.covariances, 0.5) @ matrices.power(predicted, -0.5)
    return scaling @ observed @ scaling.mT + LEAST_RESPONSIBILITY * np.eye(levels.shape[1])

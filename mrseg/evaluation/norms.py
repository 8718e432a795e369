"""Where a positive measure lies among those of controls: a Bayesian Box-Cox regression.

The measure, raised to a power, is linear in the predictors, and its residuals are normal with a
spread that may change with age. For one power and one such change, a new person's value follows
Student's t exactly, which allows for the uncertainty of the coefficients and of the spread. The
predictive distribution is the mean over a grid of both, weighted by their posterior probability.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import boxcox, inv_boxcox, ndtri, softmax, stdtr

NOBODY = -1


class Predictors(NamedTuple):
    """Of n people."""

    design: np.ndarray
    """(n, p), with a column of ones."""
    age: np.ndarray
    """(n,): in years."""

    def at(self, rows: np.ndarray) -> "Predictors":
        return Predictors(self.design[rows], self.age[rows])


@dataclass(frozen=True)
class Prediction:
    """The predictive distributions of m people. Each is a mixture of k Box-Cox t distributions."""

    unit: float
    """Values are divided by it before they are raised to a power."""
    powers: np.ndarray
    """(k,)"""
    weights: np.ndarray
    means: np.ndarray
    scales: np.ndarray
    """(m, k)"""
    degrees: np.ndarray
    """(m, 1): of freedom."""

    def z(self, values: np.ndarray) -> np.ndarray:
        """The standard normal deviates `(m,)` that have the same centiles as `values` `(m,)`."""
        t = (boxcox(values[:, None] / self.unit, self.powers) - self.means) / self.scales
        # Each tail is summed by itself, since 1 - p would round a small one to 0.
        below, above = ((self.weights * stdtr(self.degrees, sign * t)).sum(1) for sign in (1, -1))
        smaller = np.maximum(np.minimum(below, above), np.finfo(float).tiny)
        return np.where(below < above, 1, -1) * ndtri(smaller)

    def expected(self) -> np.ndarray:
        """`(m,)`: the geometric mean of the components' medians, which is near the 50th centile."""
        with np.errstate(divide="ignore"):
            logs = np.log(inv_boxcox(self.means, self.powers))
        # Far from the controls, a component's median may lie outside the range of its transform.
        weights = self.weights * np.isfinite(logs)
        logs = np.nan_to_num(logs, posinf=0, neginf=0)
        return self.unit * np.exp((weights * logs).sum(axis=1) / weights.sum(axis=1))

    def value_at(self, z: float, widest_ratio: float = 1000, steps: int = 20) -> np.ndarray:
        """The values `(m,)` that have this `z`, by bisection within a ratio of the expected."""
        values, ratio = self.expected(), widest_ratio
        for _ in range(steps):
            ratio **= 0.5
            values = np.where(self.z(values) > z, values / ratio, values * ratio)
        return values


def predict(
    values: np.ndarray,
    controls: Predictors,
    people: Predictors,
    left_out: np.ndarray,
    power_sigma: float = 0.5,
    spread_sigma: float = 0.01,
    grid_points: int = 7,
) -> Prediction:
    """The distribution of each of m people's value, given the controls'.

    Parameters
    ----------
    values : array (n,)
        The controls' values, all positive.
    controls, people : Predictors
        Of the n controls and of the m people. The controls' design has full rank, also without
        any one of them.
    left_out : int array (m,)
        For each person, the control whom the model must not know, or `NOBODY`.
    power_sigma : float
        The prior σ of the Box-Cox power. Its prior mean is 0, which is the logarithm.
    spread_sigma : float
        The prior σ of the change a year in the logarithm of the residuals' spread. At 0.01, a
        spread that doubles in 50 years is 1.4 σ from the prior mean of 0.
    grid_points : int
        So many values of each are tried, from -3 σ to 3 σ.
    """
    unit = float(np.exp(np.log(values).mean()))
    sigmas = np.linspace(-3, 3, grid_points)
    powers = power_sigma * sigmas
    fits = _fits(values / unit, controls, people, left_out, powers, spread_sigma * sigmas)
    evidence, means, scales = (np.hstack(parts) for parts in zip(*fits, strict=True))
    log_prior = -np.add.outer(sigmas**2, sigmas**2).ravel() / 2
    degrees = len(values) - (left_out != NOBODY) - controls.design.shape[1]
    weights = softmax(evidence + log_prior, axis=1)
    return Prediction(unit, np.tile(powers, grid_points), weights, means, scales, degrees[:, None])


def _fits(
    values: np.ndarray,
    controls: Predictors,
    people: Predictors,
    left_out: np.ndarray,
    powers: np.ndarray,
    spread_slopes: np.ndarray,
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """For each slope: the log marginal likelihoods, the means and the scales, all `(m, powers)`.

    A control is left out by the deletion formulas of least squares, which equal a new fit.
    """
    is_left_out = (left_out != NOBODY)[:, None]
    count = len(values) - is_left_out
    degrees = count - controls.design.shape[1]

    def total(each: np.ndarray) -> np.ndarray:
        return each.sum(axis=0) - is_left_out * each[left_out]

    # The Jacobian of the transform, in the form of Box and Cox's (1964) marginal posterior.
    jacobian = degrees / count * (powers - 1) * total(np.log(values)[:, None])
    transformed, mean_age = boxcox(values[:, None], powers), controls.age.mean()
    for slope in spread_slopes:
        spread, their_spread = (
            np.exp(slope * (each.age[:, None] - mean_age)) for each in (controls, people)
        )
        basis, triangle = np.linalg.qr(controls.design / spread)
        coefficients = basis.T @ (transformed / spread)
        residuals = transformed / spread - basis @ coefficients
        at_people = np.linalg.solve(triangle.T, people.design.T).T

        own, own_residuals = basis[left_out] * is_left_out, residuals[left_out] * is_left_out
        unexplained = 1 - (own**2).sum(axis=1, keepdims=True)
        influence = (at_people * own).sum(axis=1, keepdims=True)
        means = at_people @ coefficients - influence * own_residuals / unexplained
        squares = (residuals**2).sum(axis=0) - own_residuals**2 / unexplained
        squares = np.maximum(squares, np.finfo(float).eps)
        leverage = (at_people**2).sum(axis=1, keepdims=True) + influence**2 / unexplained
        log_determinant = 2 * np.log(np.abs(np.diag(triangle))).sum() + np.log(unexplained)
        evidence = -(degrees * np.log(squares) + log_determinant) / 2 - total(np.log(spread))
        yield evidence + jacobian, means, np.sqrt(squares / degrees * (their_spread**2 + leverage))

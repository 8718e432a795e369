"""A linear mixed model, with Kenward and Roger's (1997) tests for small samples.

statsmodels' MixedLM fits the same model, and the tests hold this one to it. It is not used here
because it has only the large-sample test, which finds too many effects in a study of ten people,
and because its search often stops early where people hardly differ in their slopes.

Arrays are stacked by person as (people, scans, columns), with rows of zeros for scans that a
person lacks. The covariance of a person's scans is `noise² (I + Z L Lᵀ Zᵀ)`, where Z has the
columns of the random effects, and L is a square root of their covariance.
"""

from itertools import combinations_with_replacement

import numpy as np
from scipy import optimize

from mrseg.evaluation.robust import robust_errors

# Of the spread between people to the noise. A floor under the noise keeps it below the last of
# these where a person's values are all the same, as with copies of one scan.
_RATIOS = np.geomspace(1, 1e4, 9)
_STEPS = np.geomspace(0.01, 1, 5)  # standard deviations that are tried, to leave a zero variance
_NOISE_FLOOR = 1e-8  # as a share of the residuals' sum of squares
_RIDGE = 1e-9  # lets the information be inverted where two variances cannot be told apart


def fit_mixed(
    values: np.ndarray,
    design: np.ndarray,
    person: np.ndarray,
    slopes: np.ndarray,
    contrasts: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, tuple[np.ndarray, np.ndarray]]:
    """Fit by restricted maximum likelihood (REML).

    Parameters
    ----------
    values : ndarray of shape (n,)
    design : ndarray of shape (n, p)
        The fixed effects, of full rank.
    person : ndarray of shape (n,)
        Each scan's person, numbered from 0 without gaps.
    slopes : ndarray of shape (n, k)
        The columns on which each person has a slope of their own, beside an intercept.
    contrasts : ndarray of shape (m, p)
        The linear combinations of the fixed effects that are estimated.

    Returns
    -------
    estimates, errors, degrees_of_freedom : ndarray of shape (m,)
    robust : tuple of ndarray
        The errors and degrees of freedom of `robust_errors`.
    """
    random = _by_person(np.column_stack([np.ones(len(values)), slopes / slopes.std(0)]), person)
    # An orthonormal design, and values without their fit, keep the search well conditioned.
    basis = np.linalg.qr(design).Q
    residuals = values - basis @ (basis.T @ values)
    size = np.linalg.norm(residuals)
    factor = _search(_by_person(np.column_stack([basis, residuals / size]), person), random)

    whitening = np.linalg.inv(np.linalg.cholesky(_covariance(random, factor)))
    white = whitening @ _by_person(np.column_stack([design, values]), person)
    white_values = white[..., -1].ravel()
    basis, triangle = np.linalg.qr(white[..., :-1].reshape(len(white_values), -1))
    to_estimates, projection = contrasts @ np.linalg.inv(triangle), basis.T @ white_values
    unexplained = white_values - basis @ projection
    squares = unexplained @ unexplained + _NOISE_FLOOR * size**2
    noise = squares / (len(values) - design.shape[1])
    variances, freedom = _kenward_roger(basis, to_estimates, _derivatives(random, whitening))
    stacked = (*random.shape[:2], -1)
    robust = robust_errors(basis.reshape(stacked), to_estimates, unexplained.reshape(stacked))
    return to_estimates @ projection, np.sqrt(noise * variances), freedom, robust


def _by_person(table: np.ndarray, person: np.ndarray) -> np.ndarray:
    scans = np.bincount(person)
    stacked = np.zeros((len(scans), scans.max(), table.shape[1]))
    stacked[np.arange(scans.max()) < scans[:, None]] = table[np.argsort(person, kind="stable")]
    return stacked


def _covariance(random: np.ndarray, factor: np.ndarray) -> np.ndarray:
    spread = random @ factor
    return np.eye(random.shape[1]) + spread @ spread.mT


def _search(
    table: np.ndarray, random: np.ndarray, *, tolerance: float = 1e-4, restarts: int = 10
) -> np.ndarray:
    """The L of greatest restricted likelihood.

    The gradient by L vanishes wherever a variance is zero, so a descent can stop there although
    the likelihood rises with that variance. The gradient by the covariance L Lᵀ does not vanish,
    so it decides whether the search has converged, and where to go on.

    Parameters
    ----------
    table : ndarray of shape (people, scans, p + 1)
        The design, and then the values.
    random : ndarray of shape (people, scans, k)
        The columns of the random effects.
    tolerance : float
        The gradient that may remain, per person. It is about the relative error of a variance.
    restarts : int
        How often the search may go on from a point that is no optimum.
    """
    identity = np.eye(random.shape[2])
    scale = identity.copy()
    scale[0, 0] = _first_ratio(table, random[..., :1])
    factor, limit = _descend(scale, scale, table, random), tolerance * len(table)
    for _ in range(restarts):
        # In units of the spread that is found so far, as slopes can vary far more than the noise.
        scale = np.linalg.cholesky(factor @ factor.T + identity)
        gradient = _deviance(factor, table, random)[1]
        rates, directions = np.linalg.eigh(scale.T @ gradient @ scale)
        if rates[0] > -limit and np.abs(scale.T @ gradient @ factor).max() < limit:
            break
        steepest = scale @ directions[:, :1]
        widened = (np.linalg.qr(np.hstack([factor, step * steepest]).T).R.T for step in _STEPS)
        start = min(widened, key=lambda each: _deviance(each, table, random)[0])
        factor = _descend(start, scale, table, random)
    return factor


def _descend(
    start: np.ndarray, scale: np.ndarray, table: np.ndarray, random: np.ndarray
) -> np.ndarray:
    """From the L `start` to where the gradient by L vanishes. It moves in units of `scale`.

    L is not kept triangular, as the descent then stalls where the first variance is near zero.
    """

    def objective(entries: np.ndarray) -> tuple[float, np.ndarray]:
        factor = scale @ entries.reshape(scale.shape)
        deviance, gradient = _deviance(factor, table, random)
        return deviance, (2 * scale.T @ gradient @ factor).ravel()

    entries = np.linalg.solve(scale, start).ravel()
    found = optimize.minimize(objective, entries, jac=True, method="L-BFGS-B")
    return scale @ found.x.reshape(scale.shape)


def _first_ratio(table: np.ndarray, intercept: np.ndarray) -> float:
    """The best of a coarse grid, as the likelihood can have two peaks."""
    return min(_RATIOS, key=lambda ratio: _deviance(np.array([[ratio]]), table, intercept)[0])


def _deviance(
    factor: np.ndarray, table: np.ndarray, random: np.ndarray
) -> tuple[float, np.ndarray]:
    """−2 log of the restricted likelihood, up to a constant, and its gradient by L Lᵀ."""
    root = np.linalg.cholesky(_covariance(random, factor))
    white = np.linalg.solve(root, np.concatenate([table, random], axis=2))
    white_table, white_random = white[..., : table.shape[2]], white[..., table.shape[2] :]
    # With the values last, the diagonal has the design's determinant, and then the residual.
    basis, triangle = np.linalg.qr(white_table.reshape(-1, table.shape[2]))
    *design_squares, residual_squares = triangle.diagonal() ** 2
    squares = residual_squares + _NOISE_FLOOR
    freedom = random[..., 0].sum() - len(design_squares)
    deviance = 2 * np.log(root.diagonal(axis1=1, axis2=2)).sum()
    deviance += np.log(design_squares).sum() + freedom * np.log(squares)

    weights = np.append(np.ones(len(design_squares)), freedom * residual_squares / squares)
    shared = white_random.mT @ basis.reshape(table.shape)
    by_covariance = (white_random.mT @ white_random - (shared * weights) @ shared.mT).sum(axis=0)
    return deviance, by_covariance


def _derivatives(random: np.ndarray, whitening: np.ndarray) -> np.ndarray:
    """Of the whitened covariance by each variance and covariance: (k, people, scans, scans)."""
    noise = whitening * random[:, None, :, 0]
    derivatives = [noise @ noise.mT]
    for one, other in combinations_with_replacement(np.moveaxis(whitening @ random, 2, 0), 2):
        product = one[:, :, None] * other[:, None, :]
        derivatives.append(product + product.mT)
    return np.array(derivatives)


def _kenward_roger(
    basis: np.ndarray, to_estimates: np.ndarray, derivatives: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each estimate's variance in units of the noise's, and its degrees of freedom.

    Both allow for the covariance having been estimated. `basis` spans the whitened design.
    """
    count, people, scans, _ = derivatives.shape
    moved = (derivatives @ basis.reshape(people, scans, -1)).reshape(count, *basis.shape)
    in_design = basis.T @ moved
    information = (_inner(derivatives) - 2 * _inner(moved) + _inner(in_design)) / 2
    ridge = _RIDGE * np.diag(_inner(derivatives).diagonal())
    uncertainty = np.linalg.inv(information + ridge)

    variances = (to_estimates**2).sum(axis=1)
    outside = (moved - basis @ in_design) @ to_estimates.T
    inflation = 2 * (outside * np.tensordot(uncertainty, outside, 1)).sum(axis=(0, 1))
    gradients = ((to_estimates @ in_design) * to_estimates).sum(axis=2)
    freedom = 2 * variances**2 / (gradients * (uncertainty @ gradients)).sum(axis=0)
    return variances + inflation, np.maximum(freedom, 1)


def _inner(arrays: np.ndarray) -> np.ndarray:
    """The inner product of every two."""
    flat = arrays.reshape(len(arrays), -1)
    return flat @ flat.T

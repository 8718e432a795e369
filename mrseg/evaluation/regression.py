"""Linear models: ordinary least squares, or a random intercept where people have several scans."""

from typing import NamedTuple

import numpy as np
from scipy import optimize, stats
from statsmodels.regression.linear_model import OLS
from statsmodels.stats.multitest import fdrcorrection

from mrseg.evaluation.paired import CONFIDENCE

# The range searched for the logarithm of the variance between people over that within.
_LOG_VARIANCE_RATIOS = range(-14, 21)


class Fit(NamedTuple):
    """Each array has a value for each column of the design."""

    estimates: np.ndarray
    errors: np.ndarray
    degrees_of_freedom: np.ndarray

    @property
    def reach(self) -> np.ndarray:
        """Half the width of the 95% intervals."""
        return stats.t.ppf((1 + CONFIDENCE) / 2, self.degrees_of_freedom) * self.errors

    @property
    def p(self) -> np.ndarray:
        return 2 * stats.t.sf(np.abs(self.estimates / self.errors), self.degrees_of_freedom)


def fit_linear(values: np.ndarray, design: np.ndarray, people: np.ndarray) -> Fit:
    """`values` `(n,)` on a `design` `(n, p)` of full rank. `people` `(n,)` names each row's."""
    _, person, scans = np.unique(people, return_inverse=True, return_counts=True)
    if scans.max() > 1:
        return _fit_mixed(np.column_stack([values, design]), person, scans)
    fitted = OLS(values, design).fit()
    return Fit(fitted.params, fitted.bse, np.full(design.shape[1], fitted.df_resid))


def false_discovery_rates(p_values: np.ndarray) -> np.ndarray:
    """Benjamini and Hochberg's q.

    >>> false_discovery_rates(np.array([0.01, 0.04, 0.03])).round(2).tolist()
    [0.03, 0.04, 0.04]
    """
    return fdrcorrection(p_values)[1]


def _fit_mixed(table: np.ndarray, person: np.ndarray, scans: np.ndarray) -> Fit:
    """By restricted maximum likelihood. `table` has the values, and then the design's columns.

    Shrinking each person's mean makes the errors independent, so one ratio of variances is all
    that must be searched. That gives the estimates of statsmodels' MixedLM, whose own search is
    slower and can fail where people hardly differ, and whose p is too small for few people.
    """
    sums = np.column_stack([np.bincount(person, column) for column in table.T])
    means = (sums / scans[:, None])[person]
    within, rows, columns = table - means, len(table), table.shape[1] - 1

    def between(log_ratio: float) -> np.ndarray:
        return means / np.sqrt(1 + np.exp(log_ratio) * scans[person])[:, None]

    def deviance(log_ratio: float) -> float:
        # With the values last, R's diagonal has the design's determinant, and then the residual.
        whitened = np.roll(within + between(log_ratio), -1, axis=1)
        *sizes, residual = np.abs(np.diagonal(np.linalg.qr(whitened, mode="r")))
        spread = np.log1p(np.exp(log_ratio) * scans).sum()
        return 2 * (rows - columns) * np.log(residual) + 2 * np.log(sizes).sum() + spread

    start = min(_LOG_VARIANCE_RATIOS, key=deviance)
    shrunk = between(optimize.minimize_scalar(deviance, bounds=(start - 1, start + 1)).x)
    whitened = within + shrunk
    fitted = OLS(whitened[:, 0], whitened[:, 1:]).fit()
    strata = (shrunk[:, 1:], len(scans)), (within[:, 1:], rows - len(scans))
    return Fit(fitted.params, fitted.bse, _satterthwaite(fitted.normalized_cov_params, strata))


def _satterthwaite(
    covariance: np.ndarray, strata: tuple[tuple[np.ndarray, int], ...]
) -> np.ndarray:
    """Each estimate's degrees of freedom, by how far it rests on differences between people."""
    total = np.zeros(len(covariance))
    for design, count in strata:
        influence = design @ covariance
        left = max(count - (influence * design).sum(), 1)
        total += ((influence**2).sum(axis=0) / covariance.diagonal()) ** 2 / left
    return 1 / total

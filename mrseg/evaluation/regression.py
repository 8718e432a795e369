"""Linear models: ordinary least squares, or a mixed model where people have several scans."""

from typing import NamedTuple

import numpy as np
from scipy import stats
from statsmodels.regression.linear_model import OLS
from statsmodels.stats.multitest import fdrcorrection

from mrseg.evaluation.mixed import fit_mixed
from mrseg.evaluation.paired import CONFIDENCE
from mrseg.evaluation.robust import robust_errors

ROBUST_RATIO = 1.08  # intervals that are too narrow by this factor give 7% of false positives


class Fit(NamedTuple):
    """Each array has a value for each column of the design, or for each contrast."""

    estimates: np.ndarray
    errors: np.ndarray
    degrees_of_freedom: np.ndarray
    is_robust: np.ndarray
    """Whether the error is one that holds where the model's spreads are wrong."""

    @property
    def reach(self) -> np.ndarray:
        """Half the width of the 95% intervals."""
        return stats.t.ppf((1 + CONFIDENCE) / 2, self.degrees_of_freedom) * self.errors

    @property
    def p(self) -> np.ndarray:
        return 2 * stats.t.sf(np.abs(self.estimates / self.errors), self.degrees_of_freedom)


def fit_linear(
    values: np.ndarray,
    design: np.ndarray,
    people: np.ndarray,
    slopes: np.ndarray | None = None,
    checked: np.ndarray | bool = False,
) -> Fit:
    """`values` `(n,)` on a `design` `(n, p)` of full rank. `people` `(n,)` names each row's.

    Where people have several scans, each gets an intercept, and a slope on each column of
    `slopes` `(n, k)`. The columns that `checked` `(p,)` marks get robust errors, if those widen
    their intervals by enough to matter.
    """
    slopes = np.empty((len(values), 0)) if slopes is None else slopes
    pooled, robust = fit_contrasts(values, design, people, slopes, np.eye(design.shape[1]))
    is_robust = checked & (robust.reach > ROBUST_RATIO * pooled.reach)
    errors = np.where(is_robust, robust.errors, pooled.errors)
    freedom = np.where(is_robust, robust.degrees_of_freedom, pooled.degrees_of_freedom)
    return Fit(pooled.estimates, errors, freedom, is_robust)


def fit_contrasts(
    values: np.ndarray,
    design: np.ndarray,
    people: np.ndarray,
    slopes: np.ndarray,
    contrasts: np.ndarray,
) -> tuple[Fit, Fit]:
    """Estimate linear combinations of the coefficients, such as the points of a regression line.

    `contrasts` is `(m, p)`, and the other arguments are those of `fit_linear`. The first result
    has the model's own errors, and the second has robust ones.
    """
    _, person, scans = np.unique(people, return_inverse=True, return_counts=True)
    if scans.max() > 1:
        estimates, errors, freedom, robust = fit_mixed(values, design, person, slopes, contrasts)
    else:
        # The pseudoinverse would drop a column that is tiny beside another only by its unit.
        lengths = np.linalg.norm(design, axis=0)
        fitted, scaled = OLS(values, design / lengths).fit(), contrasts / lengths
        estimates = scaled @ fitted.params
        errors = np.sqrt((scaled @ fitted.cov_params() * scaled).sum(axis=1))
        freedom = np.full(len(errors), fitted.df_resid)
        basis, triangle = np.linalg.qr(design)
        to_estimates = contrasts @ np.linalg.inv(triangle)
        robust = robust_errors(basis[:, None], to_estimates, fitted.resid[:, None, None])
    everywhere = np.ones(len(estimates), bool)
    return Fit(estimates, errors, freedom, ~everywhere), Fit(estimates, *robust, everywhere)


def false_discovery_rates(p_values: np.ndarray) -> np.ndarray:
    """Benjamini and Hochberg's q.

    >>> false_discovery_rates(np.array([0.01, 0.04, 0.03])).round(2).tolist()
    [0.03, 0.04, 0.04]
    """
    return fdrcorrection(p_values)[1]

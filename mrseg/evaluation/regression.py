"""Linear models: ordinary least squares, or a mixed model where people have several scans."""

from typing import NamedTuple

import numpy as np
from scipy import stats
from statsmodels.regression.linear_model import OLS
from statsmodels.stats.multitest import fdrcorrection

from mrseg.evaluation.mixed import fit_mixed
from mrseg.evaluation.paired import CONFIDENCE
from mrseg.evaluation.robust import robust_errors

_TOO_NARROW = 1.08  # intervals that are too narrow by this factor give 7% of false positives


class Fit(NamedTuple):
    """Each array has a value for each column of the design."""

    estimates: np.ndarray
    errors: np.ndarray
    degrees_of_freedom: np.ndarray
    is_robust: np.ndarray
    """Whether the error is one that holds where the model's spreads are wrong."""

    @property
    def reach(self) -> np.ndarray:
        """Half the width of the 95% intervals."""
        return _reach(self.errors, self.degrees_of_freedom)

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
    _, person, scans = np.unique(people, return_inverse=True, return_counts=True)
    if scans.max() > 1:
        slopes = np.empty((len(values), 0)) if slopes is None else slopes
        estimates, errors, freedom, robust = fit_mixed(values, design, person, slopes)
    else:
        # The pseudoinverse would drop a column that is tiny beside another only by its unit.
        lengths = np.linalg.norm(design, axis=0)
        fitted = OLS(values, design / lengths).fit()
        estimates, errors = fitted.params / lengths, fitted.bse / lengths
        freedom = np.full(len(errors), fitted.df_resid)
        basis, triangle = np.linalg.qr(design)
        robust = robust_errors(basis[:, None], np.linalg.inv(triangle), fitted.resid[:, None, None])
    is_robust = checked & (_reach(*robust) > _TOO_NARROW * _reach(errors, freedom))
    errors, freedom = np.where(is_robust, robust, (errors, freedom))
    return Fit(estimates, errors, freedom, is_robust)


def _reach(errors: np.ndarray, degrees_of_freedom: np.ndarray) -> np.ndarray:
    return stats.t.ppf((1 + CONFIDENCE) / 2, degrees_of_freedom) * errors


def false_discovery_rates(p_values: np.ndarray) -> np.ndarray:
    """Benjamini and Hochberg's q.

    >>> false_discovery_rates(np.array([0.01, 0.04, 0.03])).round(2).tolist()
    [0.03, 0.04, 0.04]
    """
    return fdrcorrection(p_values)[1]

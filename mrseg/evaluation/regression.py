"""Linear models: ordinary least squares, or a mixed model where people have several scans."""

from typing import NamedTuple

import numpy as np
from scipy import stats
from statsmodels.regression.linear_model import OLS
from statsmodels.stats.multitest import fdrcorrection

from mrseg.evaluation.influence import jackknife_errors
from mrseg.evaluation.mixed import fit_mixed
from mrseg.evaluation.paired import CONFIDENCE


class Fit(NamedTuple):
    """Each array has a value for each column of the design."""

    estimates: np.ndarray
    errors: np.ndarray
    degrees_of_freedom: np.ndarray
    jackknife_errors: np.ndarray
    """A check on `errors` that does not assume that all people vary alike."""

    @property
    def reach(self) -> np.ndarray:
        """Half the width of the 95% intervals."""
        return stats.t.ppf((1 + CONFIDENCE) / 2, self.degrees_of_freedom) * self.errors

    @property
    def p(self) -> np.ndarray:
        return 2 * stats.t.sf(np.abs(self.estimates / self.errors), self.degrees_of_freedom)


def fit_linear(
    values: np.ndarray, design: np.ndarray, people: np.ndarray, slopes: np.ndarray | None = None
) -> Fit:
    """`values` `(n,)` on a `design` `(n, p)` of full rank. `people` `(n,)` names each row's.

    Where people have several scans, each gets an intercept, and a slope on each column of
    `slopes` `(n, k)`.
    """
    _, person, scans = np.unique(people, return_inverse=True, return_counts=True)
    if scans.max() > 1:
        slopes = np.empty((len(values), 0)) if slopes is None else slopes
        return Fit(*fit_mixed(values, design, person, slopes))
    fitted = OLS(values, design).fit()
    basis, triangle = np.linalg.qr(design)
    robust = jackknife_errors(basis[:, None], np.linalg.inv(triangle), fitted.resid[:, None, None])
    return Fit(fitted.params, fitted.bse, np.full(design.shape[1], fitted.df_resid), robust)


def false_discovery_rates(p_values: np.ndarray) -> np.ndarray:
    """Benjamini and Hochberg's q.

    >>> false_discovery_rates(np.array([0.01, 0.04, 0.03])).round(2).tolist()
    [0.03, 0.04, 0.04]
    """
    return fdrcorrection(p_values)[1]

"""Standard errors that do not assume that all people vary alike, and which terms need them.

Patients often vary more than controls. If they are also fewer, a pooled spread makes p too small.
statsmodels has these errors only for one scan a person (HC2), and lacks their degrees of freedom.
"""

from collections.abc import Mapping

import numpy as np

from mrseg.evaluation.design import Variable

_UNEQUAL_GROUPS = 1.25  # the ratio of their sizes
_MOST_GROUPS = 1.5  # of a person, on average: some change their diagnosis, but all their visit
_FITTED_EXACTLY = 1e-9  # as the only person at a site is, who then tells nothing of the spread


def uneven_groups(variables: Mapping[str, Variable], people: np.ndarray) -> set[str]:
    """Those that part people into groups for which a pooled spread may mislead.

    It does no harm with two groups of about one size.
    """
    uneven = set()
    for name, (values, levels) in variables.items():
        sizes = [len(set(people[values == group])) for group in np.unique(values)]
        is_groups = (levels or len(sizes) == 2) and sum(sizes) < _MOST_GROUPS * len(set(people))
        if is_groups and (len(sizes) > 2 or max(sizes) > _UNEQUAL_GROUPS * min(sizes)):
            uneven.add(name)
    return uneven


def robust_errors(
    basis: np.ndarray, to_estimates: np.ndarray, residuals: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Bell and McCaffrey's errors (CR2) and degrees of freedom, each of shape (m,).

    For two groups and nothing else, the errors are Welch's. `basis` (people, scans, p) is an
    orthonormal basis of the design, and `to_estimates` (m, p) turns coordinates in that basis into
    the estimates. `residuals` are (people, scans, 1).
    """
    room, axes = np.linalg.eigh(np.eye(basis.shape[1]) - basis @ basis.mT)
    stretch = np.where(room > _FITTED_EXACTLY, room, np.inf) ** -0.5
    weights = (axes * stretch[:, None]) @ axes.mT @ basis @ to_estimates.T
    errors = np.linalg.norm((weights * residuals).sum(axis=1), axis=0)

    # The people's contributions have the covariance diag(own) − shared sharedᵀ.
    own, shared = (weights**2).sum(axis=1).T, (weights.mT @ basis).swapaxes(0, 1)
    fitted = (shared**2).sum(axis=2)
    squares = (own**2 - 2 * own * fitted).sum(axis=1) + ((shared.mT @ shared) ** 2).sum(axis=(1, 2))
    freedom = (own - fitted).sum(axis=1) ** 2 / np.maximum(squares, np.finfo(float).tiny)
    return errors, np.clip(freedom, 1, len(basis))

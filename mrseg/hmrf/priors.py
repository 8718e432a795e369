"""A prior for each site, in the forms that the fit and ICM take."""

from typing import NamedTuple

import numpy as np

CERTAINTY_STEPS = (0.6, 0.85)
"""Sites with the same likeliest class are split where its probability passes these."""


class Strata(NamedTuple):
    """Groups of sites whose priors are alike, so that each group needs only one histogram."""

    of_sites: np.ndarray
    """(n,)"""
    priors: np.ndarray
    """(strata, K): the mean prior of each group."""


def stratify(prior: np.ndarray) -> Strata:
    """Group sites by the likeliest class of their `prior` `(n, K)`, and by how likely it is."""
    certainty = np.digitize(prior.max(axis=1), CERTAINTY_STEPS)
    groups = prior.argmax(axis=1) * (len(CERTAINTY_STEPS) + 1) + certainty
    renumbered = np.cumsum(np.bincount(groups) > 0) - 1
    of_sites = renumbered[groups]
    return Strata(of_sites, group_means(prior, of_sites))


def group_means(values: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """The mean row of `values` `(n, m)` in each group. No group may be empty."""
    sums = np.column_stack([np.bincount(groups, column) for column in values.T])
    return sums / np.bincount(groups)[:, None]


def prior_costs(prior: np.ndarray) -> np.ndarray:
    """−log of each probability. A class that a site cannot have costs infinitely much."""
    with np.errstate(divide="ignore"):
        return -np.log(prior, dtype=np.float32)

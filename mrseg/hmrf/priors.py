"""A prior for each site, in the form that the fit takes."""

from typing import NamedTuple

import numpy as np

from mrseg._runtime.kernels import kernel
from mrseg._runtime.threads import in_slabs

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
    groups = np.empty(len(prior), np.intp)
    in_slabs(_number_groups, len(prior), prior, groups)
    renumbered = np.cumsum(np.bincount(groups) > 0) - 1
    of_sites = renumbered[groups]
    return Strata(of_sites, group_means(prior, of_sites))


def group_means(values: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """The mean row of `values` `(n, m)` in each group. No group may be empty."""
    sizes = np.bincount(groups)
    return group_sums(values, groups, len(sizes)) / sizes[:, None]


@kernel
def group_sums(values: np.ndarray, groups: np.ndarray, group_count: int) -> np.ndarray:
    """The sum of the rows of `values` `(n, m)` in each group, `(group_count, m)`."""
    sums = np.zeros((group_count, values.shape[1]))
    for site in range(len(values)):
        group, row = np.uint64(groups[site]), np.uint64(site)
        for column in range(np.uint64(values.shape[1])):
            sums[group, column] += values[row, column]
    return sums


@kernel
def _number_groups(start: int, stop: int, prior: np.ndarray, groups: np.ndarray) -> None:
    for site in range(start, stop):
        likeliest, highest = 0, prior[site, 0]
        for label in range(prior.shape[1]):
            if prior[site, label] > highest:
                likeliest, highest = label, prior[site, label]
        groups[site] = likeliest * (len(CERTAINTY_STEPS) + 1)
        for step in CERTAINTY_STEPS:
            groups[site] += highest >= step

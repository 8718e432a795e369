"""How well repeated scans of a person agree."""

from typing import NamedTuple

import numpy as np

FEWEST_PEOPLE = 2


class Repeatability(NamedTuple):
    icc: float
    """ICC(1,1) of Shrout and Fleiss: the share of the variance that lies between people."""
    cv: float
    """The standard deviation within a person, as a fraction of the mean."""
    subjects: int


def repeatability(values: np.ndarray, people: np.ndarray) -> Repeatability | None:
    """By one-way analysis of variance, of the people with several scans. None if too few have.

    >>> round(repeatability(np.array([9.0, 11, 19, 21]), np.array(list("aabb"))).icc, 2)
    0.96
    """
    _, person, scans = np.unique(people, return_inverse=True, return_counts=True)
    repeated = scans[person] > 1
    values = values[repeated]
    _, person, scans = np.unique(person[repeated], return_inverse=True, return_counts=True)
    if len(scans) < FEWEST_PEOPLE or np.ptp(values) == 0:
        return None
    means = np.bincount(person, values) / scans
    within = ((values - means[person]) ** 2).sum() / (len(values) - len(scans))
    between = (scans * (means - values.mean()) ** 2).sum() / (len(scans) - 1)
    # The number of scans a person, in the form that allows for unequal numbers.
    usual = (len(values) - (scans**2).sum() / len(values)) / (len(scans) - 1)
    icc = (between - within) / (between + (usual - 1) * within)
    return Repeatability(float(icc), float(np.sqrt(within) / values.mean()), len(scans))

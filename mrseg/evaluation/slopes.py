"""On which of a formula's columns each person gets a slope of their own.

People differ in how fast they change. A model that ignores this takes each further scan of a
person for new evidence of a group's rate, and finds effects that are not there.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from mrseg.evaluation.design import Variable
from mrseg.evaluation.formula import Term

MOST_SLOPES = 6  # a column of groups takes one for each but its first
_SPARE_PEOPLE = 2  # beyond one for each slope


class Slopes(NamedTuple):
    names: list[str]
    matrix: np.ndarray
    """(n, k). The largest value of each column is ±1, whatever its unit was."""
    lacking: list[str]
    """The columns that need a slope, but for which the data are too few."""


def choose_slopes(
    terms: Sequence[Term], variables: Mapping[str, Variable], people: np.ndarray
) -> Slopes:
    """A slope for each of the `variables` that changes within people, as far as the data allow."""
    _, person, scans = np.unique(people, return_inverse=True, return_counts=True)
    interacting = {name for term in terms if len(term) > 1 for name in term}

    def priority(name: str) -> tuple[bool, bool]:
        return name not in interacting, not has_common_start(variables[name].values, person)

    names: list[str] = []
    lacking = []
    random = np.ones((len(person), 1))
    for name in sorted(variables, key=priority):
        changing = people_who_change(variables[name].values, person)
        if not changing:
            continue
        columns = _columns(variables[name], person)
        # Two scans at one interval give a single change, whose spread the noise already covers.
        if scans.max() == 2 and len(np.unique(columns.round(9), axis=0)) <= 2:
            continue
        wider = np.column_stack([random, columns])
        if np.linalg.matrix_rank(wider, rtol=1e-6) < wider.shape[1]:  # as with age beside years
            continue
        count = wider.shape[1] - 1
        # A further column must leave two people for each variance and covariance.
        needed = (count + 1) * (count + 2) if names else count + _SPARE_PEOPLE
        if count > MOST_SLOPES or changing < needed:
            lacking.append(name)
        else:
            names.append(name)
            random = wider
    return Slopes(names, random[:, 1:], lacking)


def people_who_change(values: np.ndarray, person: np.ndarray) -> int:
    """How many have more than one value. `person` numbers them from 0."""
    return len(np.unique(person[values > _lowest(values, person)[person]]))


def has_common_start(values: np.ndarray, person: np.ndarray) -> bool:
    """Whether most people's lowest value is the same, as with years since the first scan."""
    starts = _lowest(values, person)
    return bool(np.mean(starts == np.median(starts)) > 0.5)


def _columns(variable: Variable, person: np.ndarray) -> np.ndarray:
    if variable.levels:
        return (variable.values[:, None] == np.arange(1, len(variable.levels))).astype(float)
    # People drift apart from their own first scan, and not from the age of 0.
    starts = _lowest(variable.values, person)
    origin = np.median(starts) if has_common_start(variable.values, person) else starts[person]
    elapsed = variable.values - origin
    # Without its unit, time in seconds gets the same verdicts on rank and rounding as in years.
    return (elapsed / np.abs(elapsed).max())[:, None]


def _lowest(values: np.ndarray, person: np.ndarray) -> np.ndarray:
    lowest = np.full(person.max() + 1, np.inf)
    np.minimum.at(lowest, person, values)
    return lowest

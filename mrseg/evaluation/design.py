"""From a formula's terms to the columns of a linear model."""

from collections.abc import Mapping, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from mrseg.errors import InputError, listed
from mrseg.evaluation.formula import Term

_COLLINEAR = 1e-6  # what may be left of a column of length 1 after the earlier ones are taken off


class Variable(NamedTuple):
    """A column of a study, with a value for each scan."""

    values: np.ndarray
    """Numbers or, for groups, indices into `levels`. NaN where it is missing."""
    levels: tuple[str, ...] = ()
    """The groups' names, with the one that the others are compared with first."""

    @property
    def is_grouped(self) -> bool:
        """Two numbers, such as 0 and 1, usually stand for two groups."""
        return bool(self.levels) or len(np.unique(self.values)) == 2

    def at(self, rows: np.ndarray) -> "Variable":
        """For some scans only, without the groups that none of them is in."""
        if not self.levels:
            return Variable(self.values[rows])
        present, indices = np.unique(self.values[rows], return_inverse=True)
        return Variable(indices.astype(float), tuple(self.levels[int(i)] for i in present))


class Design(NamedTuple):
    matrix: np.ndarray
    """(n, p), with the intercept first."""
    names: list[str]
    """Of its columns, such as "sex[M]:age"."""
    terms: list[Term]
    """The term that each column comes from."""


def make_design(terms: Sequence[Term], variables: Mapping[str, Variable]) -> Design:
    """Groups are coded against their first level, as R does it. No value may be missing."""
    for name, variable in variables.items():
        if np.ptp(variable.values) == 0:
            value = variable.levels[0] if variable.levels else f"{variable.values[0]:g}"
            raise InputError(f"{name} is {value} in every scan, so its effect cannot be estimated.")
    known = {frozenset(term) for term in [(), *terms]}
    columns = [np.ones(len(next(iter(variables.values())).values))]
    names, origins = ["intercept"], [Term()]
    for term in terms:
        coded = [_coded(name, variables[name], frozenset(term) - {name} in known) for name in term]
        for parts in product(*coded):
            columns.append(np.prod([values for _, values in parts], axis=0))
            names.append(":".join(name for name, _ in parts))
            origins.append(term)
    return Design(np.column_stack(columns), names, origins)


def check_not_collinear(design: Design) -> None:
    unit = design.matrix / np.maximum(np.linalg.norm(design.matrix, axis=0), 1e-300)
    for index in range(1, unit.shape[1]):
        if not unit[:, index].any():
            raise InputError(
                f"no scan has the combination {design.names[index]}. Remove that interaction from "
                "the formula."
            )
        weights = np.linalg.lstsq(unit[:, :index], unit[:, index])[0]
        if np.linalg.norm(unit[:, :index] @ weights - unit[:, index]) < _COLLINEAR:
            needed = np.flatnonzero(np.abs(weights[1:]) > _COLLINEAR) + 1
            others = listed(design.names[other] for other in needed) or "the intercept"
            raise InputError(
                f"{design.names[index]} is collinear with {others}: one can be computed from the "
                "rest, so their effects cannot be separated. Remove one of them from the model."
            )


def person_means(values: np.ndarray, people: np.ndarray) -> np.ndarray:
    """For each scan, the mean over all the scans of its person.

    >>> person_means(np.array([1.0, 5, 3]), np.array(list("aba"))).tolist()
    [2.0, 5.0, 2.0]
    """
    _, person, scans = np.unique(people, return_inverse=True, return_counts=True)
    sums = np.zeros((len(scans), *values.shape[1:]))
    np.add.at(sums, person, values)
    return (sums.T / scans).T[person]


def _coded(name: str, variable: Variable, skip_first: bool) -> list[tuple[str, np.ndarray]]:
    if not variable.levels:
        return [(name, variable.values)]
    levels = list(enumerate(variable.levels))[1 if skip_first else 0 :]
    return [(f"{name}[{level}]", variable.values == index) for index, level in levels]

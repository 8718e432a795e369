"""What a norm allows for: each scan's age, sex, head size and site."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mrseg.errors import InputError, listed
from mrseg.evaluation.design import person_means
from mrseg.quantities import INTRACRANIAL
from mrseg.study.table import results
from mrseg.study.table.demographics import ages_of, column_of
from mrseg.study.table.people import person_of_row
from mrseg.study.table.results import Row, values_of
from mrseg.study.table.variables import read_variable


class Covariates(NamedTuple):
    """Each is an array `(n,)`, with NaN where it is not known."""

    age: np.ndarray
    sex: np.ndarray
    """The number of a group, as for `site`."""
    head_size: np.ndarray
    site: np.ndarray

    def at(self, rows: np.ndarray | slice) -> "Covariates":
        return Covariates(*(each[rows] for each in self))


def check_has_ages(rows: Sequence[Row]) -> None:
    if rows and not column_of(rows, "age"):
        raise InputError(
            "centiles need a column age, in years. Add it to results.csv, or to the manifest or "
            f"participants.tsv. Its own columns are: {listed(results.own_columns(rows)) or 'none'}."
        )


def read_covariates(
    scans: Sequence[Row], controls: Sequence[Row], site: str | None
) -> tuple[Covariates, Covariates]:
    """Of the two sets of rows, whose groups are numbered alike however each spells them."""

    def groups(columns: Sequence[str | None]) -> list[np.ndarray]:
        cells = [
            {"group": row.get(column or "", "")}
            for rows, column in zip((scans, controls), columns, strict=True)
            for row in rows
        ]
        return np.split(read_variable(cells, "group", as_groups=True)[0].values, [len(scans)])

    sexes, sites = (
        groups([column_of(rows, "sex") for rows in (scans, controls)]),
        groups([site] * 2),
    )
    of_scans, of_controls = (
        Covariates(ages_of(rows), sex, _head_sizes(rows), at if site else np.zeros(len(rows)))
        for rows, sex, at in zip((scans, controls), sexes, sites, strict=True)
    )
    return of_scans, of_controls


def _head_sizes(rows: Sequence[Row]) -> np.ndarray:
    """Each person's mean, so that noise in it does not move their centiles from visit to visit."""
    sizes = values_of(rows, INTRACRANIAL)
    known, people = sizes > 0, np.array([person_of_row(row) for row in rows])
    means = np.full(len(rows), np.nan)
    if known.any():
        means[known] = person_means(sizes[known], people[known])
    return means

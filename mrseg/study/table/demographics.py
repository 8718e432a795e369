"""Each scan's age and sex, among the user's own columns."""

import re
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from mrseg.study.table import results
from mrseg.study.table.people import person_of_row
from mrseg.study.table.results import Row
from mrseg.study.table.variables import read_variable
from mrseg.study.table.visits import timeline_of_rows

_NAMES = {
    "age": re.compile(r"age([ _]*\(?(in[ _])?(years?|yrs?|y|at[ _]scan)\)?)?", re.IGNORECASE),
    "sex": re.compile(r"sex|gender", re.IGNORECASE),
}


def column_of(rows: Sequence[Row], covariate: str) -> str | None:
    """The column that holds "age" or "sex". One of just that name comes first."""
    names = filter(_NAMES[covariate].fullmatch, results.own_columns(rows))
    return min(names, key=len, default=None)


def ages_of(rows: Sequence[Row]) -> np.ndarray:
    """At each scan. If all of a person's scans have one age, it is taken for that at the first."""
    ages = np.full(len(rows), np.nan)
    if (column := column_of(rows, "age")) and not (found := read_variable(rows, column)[0]).levels:
        ages = found.values
    years = np.array([timing.years for timing in timeline_of_rows(rows).timings], float)
    scans_of = defaultdict(list)
    for index, row in enumerate(rows):
        scans_of[person_of_row(row)].append(index)
    for scans in scans_of.values():
        own, times = ages[scans], years[scans]
        if len(set(own[np.isfinite(own)])) == 1 and np.isfinite(times).all():
            ages[scans] = np.nanmax(own) + times - times[np.isfinite(own)].min()
    return ages

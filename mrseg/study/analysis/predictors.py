"""The columns that a model rests on, for the scans that have all of them."""

from collections import Counter
from dataclasses import replace

import numpy as np

from mrseg.errors import InputError, about, listed
from mrseg.evaluation.design import Variable, person_means
from mrseg.measures import Measure
from mrseg.quantities import INTRACRANIAL
from mrseg.report.stats.names import TIME, Predictor, name_of, unit_of
from mrseg.study.analysis.sample import Sample
from mrseg.study.sources.columns import has_doubtful_comma, is_missing, is_number
from mrseg.study.sources.dates import read_dates
from mrseg.study.sources.timeline import YEARS
from mrseg.study.table.demographics import column_of
from mrseg.study.table.odd_values import on_far_values
from mrseg.study.table.results import Row
from mrseg.study.table.variables import read_variable

_CODES = range(3, 7)  # so many distinct whole numbers may stand for groups
_NO_INTRACRANIAL = "intracranial volume was not measured"
_OLDEST_YEARS = 120  # ages above it are in another unit
_RARE = 0.2  # as a share of the people who have several scans


def complete_cases(
    sample: Sample, columns: list[str], site: str | None
) -> tuple[Sample, dict[str, Variable]]:
    """The scans that have all `columns`, and those as variables. The `site` is always groups."""
    variables, notices, reasons = {}, [], [""] * len(sample.rows)
    for column in columns:
        variables[column], said = read_variable(sample.rows, column, as_groups=column == site)
        notices += said
        _check_not_numbers(column, variables[column])
        if column != site:
            with about(column):  # dates have stayed groups only if they are ambiguous
                read_dates(variables[column].levels)
        for index in np.flatnonzero(np.isnan(variables[column].values)):
            reasons[index] = reasons[index] or _why_missing(sample.rows[index], column)
    if _NO_INTRACRANIAL in reasons:
        notices.append("use --no-intracranial to include scans that have no intracranial volume.")
    sample = sample.without(reasons)
    if not sample.rows:
        raise sample.error("no scan has all the values that the formula needs.")
    variables = {name: each.at(np.equal(reasons, "")) for name, each in variables.items()}
    numbers = {name: each.values for name, each in variables.items() if not each.levels}
    notices += on_far_values(sample.rows, numbers)
    if INTRACRANIAL in variables:
        # The head does not change between scans, but its measurement does. That noise would
        # flatten the slope, and leave part of the head's size to pass for an effect of sex.
        means = person_means(variables[INTRACRANIAL].values, sample.people)
        variables[INTRACRANIAL] = Variable(means)
    for name, variable in variables.items():
        notices += _on_coding(name, variable, sample.people)
        notices += _on_rare_changes(name, variable.values, sample.people)
    return replace(sample, warnings=sample.warnings + notices), variables


def describe_predictor(row: Row, column: str, variable: Variable) -> Predictor:
    """Its name in a sentence, and its unit if that can be told. `row` is the first scan's."""
    cell = row[column]
    if isinstance(cell, Measure):
        return Predictor(name_of(cell), unit_of(cell))
    if variable.levels:
        return Predictor(column)
    if column.lower() == YEARS:
        return TIME
    if column == column_of([row], "age") and variable.values.max() <= _OLDEST_YEARS:
        return Predictor("age", "year")
    is_dates = not is_number(str(cell).strip()) or float(cell) != variable.values[0]
    return Predictor(column, "year" if is_dates else "")


def _check_not_numbers(column: str, variable: Variable) -> None:
    """Numbers such as 1,402 have stayed text, and must not each pass for a group."""
    doubtful = [level for level in variable.levels if has_doubtful_comma(level)]
    if len(doubtful) > len(variable.levels) / 2:
        raise InputError(
            f"{column} has '{doubtful[0]}', where the comma could be a decimal comma or a "
            "thousands separator. Use a decimal point, and no thousands separator."
        )


def _why_missing(row: Row, column: str) -> str:
    if column == INTRACRANIAL:
        return _NO_INTRACRANIAL
    cell = "" if isinstance(row.get(column), Measure) else str(row.get(column) or "")
    if is_number(cell):
        return f"{column} was missing (coded as {cell})"
    return f"{column} was missing" if is_missing(cell) else f"{column} was unusable ('{cell}')"


def _on_coding(name: str, variable: Variable, people: np.ndarray) -> list[str]:
    distinct = np.unique(variable.values)
    if variable.levels:
        sizes = [len(set(people[variable.values == index])) for index in distinct]
        alone = [level for level, size in zip(variable.levels, sizes, strict=True) if size == 1]
        warning = f"these groups of {name} have only one participant each: {listed(alone)}."
        return [warning] if alone else []
    is_personal = len(set(zip(people, variable.values, strict=True))) == len(set(people))
    if is_personal and len(distinct) in _CODES and (np.diff(distinct) == 1).all():
        return [
            f"{name} is treated as a continuous variable. If its numbers stand for groups, replace "
            "them with words or letters. If they stand for sites, use --site."
        ]
    return []


def _on_rare_changes(name: str, values: np.ndarray, people: np.ndarray) -> list[str]:
    """A change within a person weighs far more than a difference between two, so a slip decides."""
    returning = sum(scans > 1 for scans in Counter(people).values())
    kinds = Counter(person for person, _ in dict.fromkeys(zip(people, values, strict=True)))
    changing = [person for person, count in kinds.items() if count > 1]
    if not 0 < len(changing) <= _RARE * returning:
        return []
    return [
        f"{name} changes between scans in only a few participants: {listed(changing)}. Such "
        "changes strongly affect its estimate, so check that they are not typing errors."
    ]

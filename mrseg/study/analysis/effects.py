"""Fit one formula to each of a study's measures."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from mrseg.errors import InputError, listed
from mrseg.evaluation.design import Variable, check_not_collinear, make_design
from mrseg.evaluation.formula import Term, parse_formula
from mrseg.evaluation.regression import false_discovery_rates, fit_linear
from mrseg.evaluation.slopes import choose_slopes
from mrseg.measures import Measure
from mrseg.quantities import INTRACRANIAL
from mrseg.report.effects import Effects, Model
from mrseg.study.analysis.predictors import complete_cases
from mrseg.study.analysis.sample import Sample
from mrseg.study.table import results
from mrseg.study.table.results import Row, values_of

SPARE_PEOPLE = 2  # beyond one for each coefficient
_EXACT_FIT = 1e-12  # residuals this small, as a share of the values, are rounding


def find_effects(
    sample: Sample, formula: str, measures: Sequence[Measure], intracranial: bool
) -> Effects:
    """`intracranial` adjusts what grows with the head for its size, if that was measured."""
    columns = results.own_columns(sample.rows)
    if "manifest_method" in columns:  # as formulas from before 0.3 call it
        rows = [row | {"method": row.get("manifest_method", "")} for row in sample.rows]
        sample, columns = replace(sample, rows=rows), [*columns, "method"]
    terms = parse_formula(formula, [*columns, "session", "run", *results.measures(sample.rows)])
    named = list(dict.fromkeys(column for term in terms for column in term))
    measures = [measure for measure in measures if measure.name not in named]
    if not measures:
        raise InputError("every chosen measure is in the formula, so none is left to explain.")

    is_measured = np.isfinite(values_of(sample.rows, INTRACRANIAL)).any()
    adjusts = intracranial and is_measured and any(measure.head_size for measure in measures)
    sample, variables = complete_cases(sample, [*named, INTRACRANIAL] if adjusts else named)
    models = []
    faults: dict[str, list[str]] = {}
    for measure in measures:
        own = list(terms)
        if adjusts and measure.head_size and (INTRACRANIAL,) not in terms:
            own.append((INTRACRANIAL,))
        try:
            models.append(_fit(sample, measure, own, variables))
        except InputError as error:
            faults.setdefault(str(error), []).append(measure.name)
    if not models:
        raise sample.error(next(iter(faults)))

    warnings = [*sample.warnings, *sample.on_left_out(), *_on_gaps(sample, models)]
    if lacking := dict.fromkeys(name for model in models for name in model.slopes.lacking):
        warnings.append(
            f"the data are too few for each person's own slope on {listed(lacking)}. If people "
            "differ in that slope, its p is too small."
        )
    warnings += [f"not fitted: {listed(names)}, as {why}" for why, names in faults.items()]
    if adjusts or INTRACRANIAL in named:
        mean = ", as each person's mean" if len(set(sample.people)) < len(sample.rows) else ""
        head_size = f"Volumes are adjusted for intracranial volume{mean}."
    elif is_measured:
        head_size = "Nothing is adjusted for intracranial volume."
    else:
        head_size = "Nothing is adjusted for head size: intracranial volume was not measured."
    return Effects(formula, terms, models, _rows(models), head_size, sample.left_out, warnings)


def _fit(
    sample: Sample, measure: Measure, terms: list[Term], variables: Mapping[str, Variable]
) -> Model:
    values = values_of(sample.rows, measure.name)
    known = np.isfinite(values)
    values, people = values[known], sample.people[known]
    count = len(set(people))
    _check_enough(count, len(terms) + 1)
    used = {name: variables[name].at(known) for term in terms for name in term}
    design = make_design(terms, used)
    _check_enough(count, len(design.names))
    check_not_collinear(design)
    if np.ptp(values) == 0:
        raise InputError("the measure is the same in every scan.")
    residuals = values - design.matrix @ np.linalg.lstsq(design.matrix, values)[0]
    if np.abs(residuals).max() < _EXACT_FIT * np.abs(values).max():
        raise InputError("the measure follows exactly from the formula's columns.")
    slopes = choose_slopes(terms, used, people)
    fit = fit_linear(values, design.matrix, people, slopes.matrix)
    return Model(measure, values, people, used, design, slopes, fit)


def _check_enough(people: int, coefficients: int) -> None:
    if people < coefficients + SPARE_PEOPLE:
        raise InputError(
            f"there are too few people: {people}, where a model with {coefficients} coefficients "
            f"needs at least {coefficients + SPARE_PEOPLE}."
        )


def _on_gaps(sample: Sample, models: list[Model]) -> list[str]:
    """Name the scans that lack only some measures."""
    measures: dict[str, list[str]] = {}
    for model in models:
        lacking = np.flatnonzero(~np.isfinite(values_of(sample.rows, model.measure.name)))
        if names := listed(results.identity_of(sample.rows[index]) for index in lacking):
            measures.setdefault(names, []).append(model.measure.name)
    return [
        f"left out of {listed(lacked, 3)}, as there is no value: {names}."
        for names, lacked in measures.items()
    ]


def _rows(models: list[Model]) -> list[Row]:
    """The lines of the table. Each term's q allows for all the measures that it was tested on."""
    by_term: dict[str, list[Row]] = {}
    for model in models:
        fit, mean = model.fit, model.values.mean()
        figures = zip(model.design.names, fit.estimates, fit.reach, fit.p, strict=True)
        for term, estimate, reach, p in list(figures)[1:]:
            ends = {"estimate": estimate, "low": estimate - reach, "high": estimate + reach}
            row = {"measure": model.measure.name, "term": term, **ends, "p": p, "q": None}
            row |= {"n": len(model.values), "subjects": len(set(model.people))}
            row |= {f"{name}_percent": 100 * value / mean for name, value in ends.items()}
            row["model"] = model.kind
            by_term.setdefault(term, []).append(row)
    for rows in by_term.values():
        rates = false_discovery_rates(np.array([row["p"] for row in rows]))
        for row, q in zip(rows, rates, strict=True):
            row["q"] = q
    terms = sorted(by_term, key=lambda term: term == INTRACRANIAL)
    return [row for term in terms for row in by_term[term]]

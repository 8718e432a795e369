"""Fit one formula to each of a study's measures."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

from mrseg.errors import InputError, listed
from mrseg.evaluation.design import Variable
from mrseg.evaluation.formula import Term, find_column, parse_formula
from mrseg.evaluation.regression import false_discovery_rates
from mrseg.measures import Measure
from mrseg.quantities import INTRACRANIAL
from mrseg.report.stats.effects import Effects, Model
from mrseg.study.analysis.models import fit_model
from mrseg.study.analysis.predictors import complete_cases, describe_predictor
from mrseg.study.analysis.sample import Sample
from mrseg.study.analysis.scanners import on_scanners
from mrseg.study.analysis.sites import with_sites_apart
from mrseg.study.table import results
from mrseg.study.table.odd_values import on_far_values
from mrseg.study.table.results import Row, values_of


def find_effects(
    sample: Sample,
    formula: str,
    measures: Sequence[Measure],
    intracranial: bool,
    site: str | None = None,
    logged: Collection[str] = (),
) -> Effects:
    """`intracranial` adjusts what grows with the head for its size, if that was measured.

    Each value of the column `site` gets a mean of its own. The measures that are named in `logged`
    are fitted as logarithms.
    """
    columns = results.own_columns(sample.rows)
    for name in ("method", "edited"):  # formulas from before mrseg took these names mean the user's
        if f"manifest_{name}" in columns:
            rows = [row | {name: row.get(f"manifest_{name}", "")} for row in sample.rows]
            sample, columns = replace(sample, rows=rows), [*columns, name]
    if "edited" not in columns and any("edited" in row for row in sample.rows):
        columns.append("edited")  # in a table from before 0.4, it is the user's
    terms = parse_formula(formula, [*columns, "session", "run", *results.measures(sample.rows)])
    site = None if site is None else find_column(site.strip(), columns)
    if site:
        sample = with_sites_apart(sample, site)
    sample = sample.with_people_checked(has_site_option=not site)
    named = list(dict.fromkeys(column for term in terms for column in term))
    measures = [measure for measure in measures if measure.name not in named]
    if not measures:
        raise InputError(
            "every chosen measure is a predictor in the formula, so there is no outcome."
        )

    is_measured = bool(np.isfinite(values_of(sample.rows, INTRACRANIAL)).any())
    adjusts = intracranial and is_measured and any(measure.head_size for measure in measures)
    covariates = ([site] if site else []) + ([INTRACRANIAL] if adjusts else [])
    sample, variables = complete_cases(sample, list(dict.fromkeys(named + covariates)), site)
    if site and len(variables[site].levels) == 1:
        covariates.remove(site)

    outcomes = {measure: values_of(sample.rows, measure.name) for measure in measures}
    offsets = {m: _log_offset(m, outcomes[m]) for m in measures if m.name in logged}
    outcomes |= {measure: np.log(outcomes[measure] + offsets[measure]) for measure in offsets}
    models, not_fitted = _fit_each(sample, outcomes, terms, covariates, variables)
    models = [
        model._replace(is_log=model.measure in offsets, log_offset=offsets.get(model.measure, 0))
        for model in models
    ]
    unchecked = {m.name: v for m, v in outcomes.items() if m.name not in (*variables, *logged)}
    warnings = [*sample.warnings, *sample.on_left_out(), *_on_gaps(sample, models), *not_fitted]
    warnings += on_far_values(sample.rows, unchecked)
    warnings += on_scanners(sample, variables, [n for n in named if n != INTRACRANIAL], site)
    return Effects(
        formula=formula,
        terms=terms,
        models=models,
        rows=_rows(models),
        predictors={
            name: describe_predictor(sample.rows[0], name, variable)
            for name, variable in variables.items()
        },
        site=site,
        has_intracranial=is_measured,
        scans=[str(results.identity_of(row)) for row in sample.rows],
        left_out=sample.left_out,
        people_left_out=sample.people_left_out,
        kept=sample.kept_in_doubt(),
        warnings=warnings,
    )


def _fit_each(
    sample: Sample,
    outcomes: Mapping[Measure, np.ndarray],
    terms: list[Term],
    covariates: list[str],
    variables: Mapping[str, Variable],
) -> tuple[list[Model], list[str]]:
    """The models, and warnings that name the measures that have none."""
    models, people = [], sample.people
    faults: dict[str, list[str]] = {}
    for measure, values in outcomes.items():
        own = [name for name in covariates if measure.head_size or name != INTRACRANIAL]
        try:
            models.append(fit_model(measure, values, people, terms, own, variables))
        except InputError as error:
            faults.setdefault(str(error), []).append(measure.name)
    # A coefficient's name does not say its reference group, so all models must share it.
    for name in dict.fromkeys(name for term in terms for name in term if variables[name].levels):
        own_references = {model.measure.name: model.variables[name].levels[0] for model in models}
        reference = min(own_references.values(), key=variables[name].levels.index, default=None)
        for measure_name, level in own_references.items():
            if level != reference:
                why = f"no scan of the reference group, {reference}, has a value."
                faults.setdefault(why, []).append(measure_name)
        models = [model for model in models if own_references[model.measure.name] == reference]
    if not models:
        raise sample.error(next(iter(faults)))
    return models, [
        f"no model was fitted for {listed(names)}, because {why}" for why, names in faults.items()
    ]


def _log_offset(measure: Measure, values: np.ndarray) -> float:
    """Zero has no logarithm, but to leave it out would leave out the people without lesions."""
    if (values < 0).any():
        raise InputError(f"{measure.name} has negative values, so --log cannot be used for it.")
    return min(values[values > 0], default=1) / 2 if (values == 0).any() else 0


def _on_gaps(sample: Sample, models: list[Model]) -> list[str]:
    """Name the scans that lack only some measures."""
    measures: dict[str, list[str]] = {}
    for model in models:
        lacking = np.flatnonzero(~np.isfinite(values_of(sample.rows, model.measure.name)))
        if names := listed(results.identity_of(sample.rows[index]) for index in lacking):
            measures.setdefault(names, []).append(model.measure.name)
    return [
        f"left out of the analysis of {listed(lacked, 3)} because there is no value: {names}."
        for names, lacked in measures.items()
    ]


def _rows(models: list[Model]) -> list[Row]:
    """The lines of the table. Each term's q allows for all the measures that it was tested on."""
    by_term: dict[str, list[Row]] = {}
    for model in models:
        fit = model.fit
        figures = zip(
            model.design.names, fit.estimates, fit.reach, fit.p, fit.is_robust, strict=True
        )
        for term, estimate, reach, p, is_robust in list(figures)[1:]:
            ends = {"estimate": estimate, "low": estimate - reach, "high": estimate + reach}
            percents = {name: model.in_percent(value) for name, value in ends.items()}
            row: Row = {"measure": model.measure.name, "term": term}
            row |= (percents if model.is_log else ends) | {"p": p, "q": None}
            row |= {"n": len(model.values), "subjects": len(set(model.people))}
            row |= {f"{name}_percent": value for name, value in percents.items()}
            row |= {"unit": "%" if model.is_log else model.measure.unit, "model": model.kind}
            row["errors"] = "robust" if is_robust else "pooled"
            by_term.setdefault(term, []).append(row)
    for rows in by_term.values():
        rates = false_discovery_rates(np.array([row["p"] for row in rows]))
        for row, q in zip(rows, rates, strict=True):
            row["q"] = q
    terms = sorted(by_term, key=lambda term: term == INTRACRANIAL)
    return [row for term in terms for row in by_term[term]]

"""One measure's model, or the reason why it cannot be fitted."""

from collections.abc import Mapping, Sequence

import numpy as np

from mrseg.errors import InputError
from mrseg.evaluation.design import Variable, check_not_collinear, make_design
from mrseg.evaluation.formula import Term
from mrseg.evaluation.regression import fit_linear
from mrseg.evaluation.robust import uneven_groups
from mrseg.evaluation.slopes import choose_slopes
from mrseg.measures import Measure
from mrseg.report.stats.effects import Model

SPARE_PEOPLE = 2  # beyond one for each coefficient
_EXACT_FIT = 1e-12  # residuals this small, as a share of the values, are rounding


def fit_model(
    measure: Measure,
    values: np.ndarray,
    people: np.ndarray,
    terms: Sequence[Term],
    covariates: Sequence[str],
    variables: Mapping[str, Variable],
) -> Model:
    """Arrays have a row for each scan of the study. Those whose value is NaN are left out.

    The `covariates` are columns that are adjusted for, beside the formula's `terms`.
    """
    in_formula = [name for term in terms for name in term]
    terms = list(dict.fromkeys([*terms, *((name,) for name in covariates)]))
    known = np.isfinite(values)
    values, people = values[known], people[known]
    count = len(set(people))
    _check_enough(count, len(terms) + 1)
    used = {name: variables[name].at(known) for term in terms for name in term}
    design = make_design(terms, used)
    _check_enough(count, len(design.names))
    check_not_collinear(design)
    if np.ptp(values) == 0:
        raise InputError("the measure has the same value in every scan.")
    basis = np.linalg.qr(design.matrix).Q
    residuals = values - basis @ (basis.T @ values)
    if np.abs(residuals).max() < _EXACT_FIT * np.abs(values).max():
        raise InputError("the predictors explain the measure exactly, so nothing can be tested.")
    tested = {name: used[name] for name in in_formula}
    slopes = choose_slopes(terms, tested, people)
    doubted = uneven_groups(tested, people) | set(slopes.lacking)
    checked = np.array([not doubted.isdisjoint(term) for term in design.terms])
    fit = fit_linear(values, design.matrix, people, slopes.matrix, checked)
    return Model(measure, np.flatnonzero(known), values, people, used, design, slopes, checked, fit)


def _check_enough(people: int, coefficients: int) -> None:
    if people < coefficients + SPARE_PEOPLE:
        raise InputError(
            f"there are too few participants ({people}). A model with {coefficients} coefficients "
            f"needs at least {coefficients + SPARE_PEOPLE}."
        )

"""The fitted models of a study, and the order in which their results are shown."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from mrseg.errors import joined
from mrseg.evaluation.design import Design, Variable, make_design
from mrseg.evaluation.formula import Term
from mrseg.evaluation.regression import Fit, fit_contrasts
from mrseg.evaluation.slopes import Slopes
from mrseg.measures import Measure
from mrseg.quantities import INTRACRANIAL
from mrseg.report.stats.names import (
    SIGNIFICANT,
    Coefficient,
    Predictor,
    name_of,
    side_and_region,
)

Row = dict[str, Any]
FEW_MEASURES = 12
_LARGEST_EXPONENT = 20  # it keeps a hopeless interval a number that can be printed or drawn


class Model(NamedTuple):
    """One measure's fit. Arrays have a row for each scan that has the measure."""

    measure: Measure
    scans: np.ndarray
    """Their places among the study's."""
    values: np.ndarray
    people: np.ndarray
    variables: dict[str, Variable]
    design: Design
    slopes: Slopes
    checked: np.ndarray
    """Which columns of the design get robust errors where those are wider."""
    fit: Fit
    is_log: bool = False
    """Whether `values` are the measure's natural logarithms."""
    log_offset: float = 0
    """What was added before the logarithm was taken, if the measure has zeros."""

    @property
    def is_mixed(self) -> bool:
        return len(set(self.people)) < len(self.people)

    @property
    def kind(self) -> str:
        """The column `model` of the table."""
        if not self.is_mixed:
            return "ordinary least squares"
        slopes = "".join(f" and a slope on {name}" for name in self.slopes.names)
        return f"a mixed model with an intercept{slopes} for each person"

    @property
    def terms(self) -> list[Term]:
        """Those of the formula, and the covariates that mrseg added."""
        return list(dict.fromkeys(self.design.terms[1:]))

    def in_percent(self, effect: float) -> float:
        if self.is_log:
            return 100 * np.expm1(min(effect, _LARGEST_EXPONENT))
        return 100 * effect / self.values.mean()

    def in_own_unit(self, values: np.ndarray) -> np.ndarray:
        """Undoes any logarithm."""
        if self.is_log:
            return np.exp(np.clip(values, -_LARGEST_EXPONENT, _LARGEST_EXPONENT))
        return values

    def interacting_with(self, columns: Term) -> list[str]:
        """The other columns that interact with any of these."""
        names = (name for term in self.terms if set(term) & set(columns) for name in term)
        return [name for name in dict.fromkeys(names) if name not in columns]

    def adjusted(self, columns: Term) -> np.ndarray:
        """The values as they would be if the scans differed only in `columns`."""
        is_free, held = self._held(columns)
        return self.values - ((self.design.matrix - held) * ~is_free) @ self.fit.estimates

    def predicted(self, points: Mapping[str, Variable]) -> tuple[np.ndarray, np.ndarray]:
        """The mean of the `adjusted` values at some `points`, and half its 95% interval's width.

        If one of the terms in these columns has robust errors, the interval is the wider of the
        robust one and the model's own.
        """
        is_free, held = self._held(tuple(points))
        contrasts = np.tile(held, (len(next(iter(points.values())).values), 1))
        terms = [term for term in self.terms if set(term) <= points.keys()]
        contrasts[:, is_free] = make_design(terms, points).matrix
        pooled, robust = fit_contrasts(
            self.values, self.design.matrix, self.people, self.slopes.matrix, contrasts
        )
        if self.fit.is_robust[is_free].any():
            return pooled.estimates, np.maximum(pooled.reach, robust.reach)
        return pooled.estimates, pooled.reach

    def _held(self, columns: Term) -> tuple[np.ndarray, np.ndarray]:
        """Which columns of the design follow from `columns`, and where the others are held.

        That is at their means. A predictor that interacts with `columns` is held at 0, or at its
        reference group, so that a figure shows the same effect as the table.
        """
        interacting = set(self.interacting_with(columns))
        is_free = np.array([set(term) <= set(columns) for term in self.design.terms])
        is_at_mean = np.array([interacting.isdisjoint(term) for term in self.design.terms])
        return is_free, self.design.matrix.mean(axis=0) * is_at_mean


@dataclass(frozen=True)
class Effects:
    formula: str
    terms: list[Term]
    models: list[Model]
    rows: list[Row]
    """A line of the table for each measure and each column of its design."""
    predictors: dict[str, Predictor]
    """By their columns, with the covariates that mrseg added."""
    site: str | None
    """The column that `--site` names."""
    has_intracranial: bool
    """Whether intracranial volume was measured."""
    scans: list[str]
    """The names of those that are used."""
    left_out: list[tuple[str, str]]
    people_left_out: int | None
    """How many participants have no scan left, or None if that cannot be told."""
    kept: dict[str, int]
    """The numbers of scans that are used although a reader might not expect it, by the reason."""
    warnings: list[str]

    @cached_property
    def model_of(self) -> dict[str, Model]:
        """By the names that the rows have for the measures, in the order in which they are shown.

        The main measures come first, and each right side follows its left one.
        """
        pairs: dict[tuple[str, str], list[Model]] = {}
        for model in sorted(self.models, key=lambda model: not is_main(model.measure)):
            key = model.measure.quantity, side_and_region(model.measure)[1]
            pairs.setdefault(key, []).append(model)
        return {model.measure.name: model for pair in pairs.values() for model in pair}

    @cached_property
    def measures(self) -> dict[str, Measure]:
        return {name: model.measure for name, model in self.model_of.items()}

    @property
    def fullest(self) -> Model:
        """The model with the most scans."""
        return max(self.models, key=lambda model: len(model.values))

    @cached_property
    def tables(self) -> dict[str, list[Row]]:
        """The rows of each coefficient of the formula. Head size counts only if it is alone."""
        asked = [term for term in self.terms if term != (INTRACRANIAL,)] or self.terms
        places = {name: place for place, name in enumerate(self.model_of)}
        rows = sorted(self.rows, key=lambda row: places[row["measure"]])
        names = (name for term in asked for name in self.names_of(term))
        return {name: [row for row in rows if row["term"] == name] for name in names}

    @cached_property
    def coefficients(self) -> dict[str, Coefficient]:
        """By the names that the rows have for them."""
        found: dict[str, Coefficient] = {}
        for model in (self.fullest, *self.models):
            if not found.keys() >= set(model.design.names[1:]):
                for term in model.terms:
                    found = self.coefficients_of(model, term) | found
        return found

    def title_of(self, name: str) -> str:
        """A coefficient's term, and which of the term's coefficients it is if there are several."""
        coefficient = self.coefficients[name]
        count = sum(other.term == coefficient.term for other in self.coefficients.values())
        return f"{coefficient.term} ({coefficient.scale})" if count > 1 else coefficient.term

    def names_of(self, term: Term) -> list[str]:
        """What the rows call a term's coefficients: "sex[M]" for sex."""
        names = (
            name
            for model in self.models
            for name, origin in zip(model.design.names, model.design.terms, strict=True)
            if origin == term
        )
        return list(dict.fromkeys(names))

    def coefficients_of(self, model: Model, term: Term) -> dict[str, Coefficient]:
        """Those of one term of one model, by their names in the design."""
        known = {frozenset(each) for each in model.design.terms}
        choices = []
        for name in term:
            predictor, levels = self.predictors[name], model.variables[name].levels
            if not levels:
                choices.append({name: predictor.per})
            elif frozenset(term) - {name} in known:
                choices.append({f"{name}[{one}]": f"{one} − {levels[0]}" for one in levels[1:]})
            else:  # without a main effect, there is a coefficient within each group
                choices.append({f"{name}[{one}]": f"for {predictor.name} {one}" for one in levels})
        title = " × ".join(self.predictors[name].name for name in term)
        wider = (each for each in model.terms if set(each) > set(term))
        condition = self.condition(model, (n for each in wider for n in each if n not in term))
        return {
            ":".join(name for name, _ in parts): Coefficient(
                title, ", ".join(words for _, words in parts), condition
            )
            for parts in product(*(choice.items() for choice in choices))
        }

    def condition(self, model: Model, columns: Iterable[str]) -> str:
        """Says that the `columns` are at 0, or at their reference groups."""
        held = [
            f"{self.predictors[name].name} = {(model.variables[name].levels or ('0',))[0]}"
            for name in dict.fromkeys(columns)
        ]
        return f"at {' and '.join(held)}" if held else ""

    def leading(self, rows: Sequence[Row]) -> list[str]:
        """The few measures that lead the page, for the `rows` of one term.

        They are the main measures, and then the significant others with the smallest p. If there
        is neither, they are the measures with the smallest p.
        """
        by_p = sorted(worth_showing(rows, self.measures), key=lambda row: row["p"])
        by_p.sort(key=lambda row: not is_main(self.measures[row["measure"]]))
        chosen = list(dict.fromkeys(row["measure"] for row in by_p))[:FEW_MEASURES]
        return [name for name in self.model_of if name in chosen]


def is_main(measure: Measure) -> bool:
    return measure.shown_in != "files"


def worth_showing(rows: Sequence[Row], measures: Mapping[str, Measure]) -> Sequence[Row]:
    """Of one term's rows: the main measures, and any other that is significant."""
    if len({row["measure"] for row in rows}) <= FEW_MEASURES:
        return rows
    return [r for r in rows if is_main(measures[r["measure"]]) or r["q"] < SIGNIFICANT] or rows


def sample_size(models: Iterable[Model]) -> str:
    """Such as "n = 91" or, with repeated scans, "n = 20 to 24 (60 to 72 scans)"."""
    sizes = [(len(set(model.people)), len(model.people)) for model in models]
    people, scans = (
        f"{min(counts)} to {max(counts)}" if len(set(counts)) > 1 else f"{counts[0]}"
        for counts in zip(*sizes, strict=True)
    )
    return f"n = {people}" if people == scans else f"n = {people} ({scans} scans)"


def without_intracranial(models: Iterable[Model]) -> str:
    """The measures that are not adjusted for intracranial volume, in words, or ""."""
    special = {"thickness": "cortical thickness", INTRACRANIAL: "intracranial volume itself"}
    names = dict.fromkeys(
        special.get(each.quantity) or special.get(each.name) or name_of(each)
        for each in (model.measure for model in models if INTRACRANIAL not in model.variables)
    )
    return joined(names) if names else ""

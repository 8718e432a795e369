"""The fitted models of a study, and the words that describe them."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from mrseg.errors import listed
from mrseg.evaluation.design import Design, Variable
from mrseg.evaluation.formula import Term
from mrseg.evaluation.regression import Fit
from mrseg.evaluation.slopes import Slopes
from mrseg.measures import Measure
from mrseg.quantities import INTRACRANIAL

SIGNIFICANT = 0.05
_FEW_MEASURES = 12
_LARGEST_EXPONENT = 20  # it keeps a hopeless interval a number that can be printed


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

    @property
    def heading(self) -> str:
        """With the unit of its effects."""
        return f"{self.measure.title} (%, by log)" if self.is_log else self.measure.heading

    @property
    def kind(self) -> str:
        if len(set(self.people)) == len(self.people):
            return "ordinary least squares"
        slopes = "".join(f" and a slope on {name}" for name in self.slopes.names)
        return f"a mixed model with an intercept{slopes} for each person"

    def in_percent(self, effect: float) -> float:
        if self.is_log:
            return 100 * np.expm1(min(effect, _LARGEST_EXPONENT))
        return 100 * effect / self.values.mean()

    def adjusted(self, columns: Term) -> tuple[np.ndarray, np.ndarray]:
        """The values and the fit, with every term that has another column held at its mean."""
        held = np.array([not set(term) <= set(columns) for term in self.design.terms])
        others = self.design.matrix[:, held] @ self.fit.estimates[held]
        others -= others.mean()
        return self.values - others, self.design.matrix @ self.fit.estimates - others


class Effects(NamedTuple):
    formula: str
    terms: list[Term]
    models: list[Model]
    rows: list[dict[str, Any]]
    """A line of the table for each measure and each column of its design."""
    adjustments: list[str]
    """Sentences on what is done beside the formula, as for the head's size."""
    scans: list[str]
    """The names of those that are used."""
    left_out: list[tuple[str, str]]
    warnings: list[str]

    @property
    def measures(self) -> dict[str, Measure]:
        """By the names that the rows have for them."""
        return {model.measure.name: model.measure for model in self.models}

    @property
    def headings(self) -> dict[str, str]:
        return {model.measure.name: model.heading for model in self.models}

    @property
    def tables(self) -> dict[str, list[dict[str, Any]]]:
        """The rows of each of the formula's terms. The head's size counts only if it is alone."""
        asked = [term for term in self.terms if term != (INTRACRANIAL,)] or self.terms
        names = dict.fromkeys(name for term in asked for name in self.names_of(term))
        return {name: [row for row in self.rows if row["term"] == name] for name in names}

    def names_of(self, term: Term) -> list[str]:
        """What the rows call a term: "sex[M]" for sex."""
        return [
            name
            for model in self.models
            for name, origin in zip(model.design.names, model.design.terms, strict=True)
            if origin == term
        ]

    def description(self) -> list[str]:
        model = max(self.models, key=lambda model: len(model.values))
        scans, people = len(model.values), len(set(model.people))
        size = f"{scans} scans of {people} people" if scans > people else f"{people} people"
        sentences = [f"{size}: {model.kind}, on {self.formula.strip()}."]
        for kind in dict.fromkeys(other.kind for other in self.models if other.kind != model.kind):
            names = listed(other.measure.name for other in self.models if other.kind == kind)
            sentences.append(f"With fewer scans, it is {kind} for {names}.")
        if logged := [each.measure.title for each in self.models if each.is_log]:
            sentences.append(
                f"Logarithms are fitted for {listed(logged)}. Those effects are in percent of the "
                "geometric mean, and compound from unit to unit."
            )
        if robust := [
            f"{term} on {self.measures[row['measure']].title}"
            for term, rows in self.tables.items()
            for row in rows
            if row["errors"] == "robust"
        ]:
            sentences.append(
                "As people may differ in their spread, the errors are robust (CR2) for "
                f"{listed(robust, 3)}."
            )
        sentences += self.adjustments
        for name in dict.fromkeys(name for term in self.terms for name in term):
            if levels := model.variables[name].levels:
                sentences.append(f"For {name}, each group is compared with {levels[0]}.")
            else:
                sentences.append(f"For {name}, effects are per unit.")
        if any(len(term) > 1 for term in self.terms):
            sentences.append(
                "Beside an interaction, a column's own effect holds where the other is 0, or at "
                "its first group."
            )
        if len(self.models) > 1:
            sentences.append(f"q is the false discovery rate over {len(self.models)} measures.")
        return sentences


def worth_showing(
    rows: list[dict[str, Any]], measures: Mapping[str, Measure]
) -> list[dict[str, Any]]:
    """Of one term's rows: the main measures, and any other that is significant."""
    if len(rows) <= _FEW_MEASURES:
        return rows
    main = {name for name, measure in measures.items() if measure.shown_in != "files"}
    return [row for row in rows if row["measure"] in main or row["q"] < SIGNIFICANT] or rows


def significant(value: float) -> str:
    """Three digits, and never in powers of ten.

    >>> significant(-0.0012345), significant(1234.5)
    ('-0.00123', '1230')
    """
    return np.format_float_positional(value, 3, fractional=False, trim="-")

"""Reasons to doubt a result that its p does not show."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from mrseg.errors import InputError, listed
from mrseg.evaluation.design import Design, check_not_collinear, person_means
from mrseg.evaluation.influence import suspects
from mrseg.evaluation.regression import Fit, fit_linear
from mrseg.evaluation.slopes import has_common_start, people_who_change
from mrseg.report.stats.effects import Effects, Model
from mrseg.report.stats.names import SIGNIFICANT

_DECISIVE_FACTOR = 10  # by which p must change, as any scan can tip a p that is near the limit
_MOST_EXAMPLES = 3


def cautions(effects: Effects) -> list[str]:
    return [
        *_on_lacking_slopes(effects.models),
        *_on_deciding_scans(effects),
        *_on_within_and_between(effects.models),
    ]


def _on_lacking_slopes(models: Sequence[Model]) -> list[str]:
    return [
        f"the data are too few for each person's own slope on {name}. Its errors are robust "
        "where those are wider, but from few people they are rough."
        for name in dict.fromkeys(name for model in models for name in model.slopes.lacking)
    ]


def _on_deciding_scans(effects: Effects) -> list[str]:
    decided, shown = defaultdict(list), effects.tables
    for model in effects.models:
        columns = [at for at, name in enumerate(model.design.names) if name in shown]
        for who, example in _deciders(model, columns, effects.scans):
            decided[who].append(example)
    return [
        f"{who} alone decides {listed(examples, _MOST_EXAMPLES)}. Check its values and pictures."
        for who, examples in decided.items()
    ]


def _deciders(model: Model, columns: list[int], scans: list[str]) -> Iterator[tuple[str, str]]:
    """Each scan or person without whom a column of the design gets the other verdict."""
    for rows in suspects(model.values, model.design.matrix, model.people):
        kept = np.delete(np.arange(len(model.values)), rows)
        without = _refit(model, model.design._replace(matrix=model.design.matrix[kept]), kept)
        if without is None:
            continue
        who = scans[model.scans[rows[0]]] if len(rows) == 1 else str(model.people[rows[0]])
        pairs = np.column_stack([model.fit.p, without.p])
        decided = [column for column in columns if _is_decisive(*sorted(pairs[column]))]
        for column in decided:
            change = "p = {:.2g} with it, {:.2g} without".format(*pairs[column])
            yield who, f"{model.design.names[column]} on {model.measure.title} ({change})"
        columns = [column for column in columns if column not in decided]


def _is_decisive(lower_p: float, higher_p: float) -> bool:
    return lower_p < SIGNIFICANT <= higher_p and higher_p > _DECISIVE_FACTOR * lower_p


def _on_within_and_between(models: Sequence[Model]) -> list[str]:
    """Mundlak's test: a person's mean should add nothing to the column itself."""
    differing = defaultdict(list)
    for model in models:
        person = np.unique(model.people, return_inverse=True)[1]
        for name, (values, levels) in model.variables.items():
            if levels or not people_who_change(values, person) or has_common_start(values, person):
                continue
            matrix, names, terms = model.design
            wider = np.column_stack([matrix, person_means(values, person)])
            design = Design(wider, [*names, name], [*terms, (name,)])
            fit = _refit(model, design, np.arange(len(values)))
            if fit is not None and fit.p[-1] < SIGNIFICANT / len(models):
                differing[name].append(model.measure.title)
    return [
        f"for {listed(titles, _MOST_EXAMPLES)}, {name} has one effect within people and another "
        "between them. The model blends the two, and so adjusts the other terms wrongly. Give each "
        f"person one value of {name}, and its change since their first scan in another column."
        for name, titles in differing.items()
    ]


def _refit(model: Model, design: Design, rows: np.ndarray) -> Fit | None:
    """None if the design cannot be fitted."""
    try:
        check_not_collinear(design)
    except InputError:
        return None
    checked = np.pad(model.checked, (0, len(design.names) - len(model.checked)))
    slopes = model.slopes.matrix[rows]
    return fit_linear(model.values[rows], design.matrix, model.people[rows], slopes, checked)

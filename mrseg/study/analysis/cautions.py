"""Reasons to doubt a result that its p does not show."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from mrseg.errors import InputError, listed
from mrseg.evaluation.design import Design, check_not_collinear, person_means
from mrseg.evaluation.influence import suspects
from mrseg.evaluation.regression import Fit, fit_linear
from mrseg.evaluation.slopes import MOST_SLOPES, has_common_start, people_who_change
from mrseg.report.stats.effects import Effects, Model
from mrseg.report.stats.names import SIGNIFICANT, name_of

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
        f"the model has no random slope for {name}. One random slope needs at least 3 participants "
        f"with repeated scans, two need at least 12, and a model has at most {MOST_SLOPES}. Robust "
        "standard errors are used instead where they are larger, but with few participants they "
        "are imprecise."
        for name in dict.fromkeys(name for model in models for name in model.slopes.lacking)
    ]


def _on_deciding_scans(effects: Effects) -> list[str]:
    decided = defaultdict(list)
    for model in effects.models:
        columns = [at for at, name in enumerate(model.design.names) if name in effects.tables]
        for culprit, column, p_without in _deciders(model, columns, effects.scans):
            effect = f"{effects.title_of(model.design.names[column])} on {name_of(model.measure)}"
            decided[culprit].append((effect, p_without, model.fit.p[column]))
    warnings = []
    for (noun, who), ((effect, p_without, p), *others) in decided.items():
        also = listed((each for each, *_ in others), _MOST_EXAMPLES)
        warnings.append(
            f"the effect of {effect} depends on one {noun}, {who}: without that {noun}, "
            f"p is {p_without:.2g} instead of {p:.2g}. "
            + (f"The same goes for the effect of {also}. " if also else "")
            + "Check the values in the table, and the segmentation in the report."
        )
    return warnings


def _deciders(
    model: Model, columns: list[int], scans: list[str]
) -> Iterator[tuple[tuple[str, str], int, float]]:
    """Each scan or person without whom a column of the design gets the other verdict, and its p."""
    for rows in suspects(model.values, model.design.matrix, model.people):
        kept = np.delete(np.arange(len(model.values)), rows)
        without = _refit(model, model.design._replace(matrix=model.design.matrix[kept]), kept)
        if without is None:
            continue
        person = model.people[rows[0]]
        is_person = person not in model.people[kept]
        who = ("participant", person) if is_person else ("scan", scans[model.scans[rows[0]]])
        pairs = np.column_stack([model.fit.p, without.p])
        decided = [column for column in columns if _is_decisive(*sorted(pairs[column]))]
        yield from ((who, column, without.p[column]) for column in decided)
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
                differing[name].append(name_of(model.measure))
    return [
        f"for {listed(titles, _MOST_EXAMPLES)}, the effect of {name} within participants differs "
        "from its effect between participants. The model mixes the two, which can bias the other "
        f"estimates. Use two columns instead: {name} at the first scan, and its change since then."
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

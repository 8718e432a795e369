"""Measures plotted against a predictor, with the fitted line and its confidence band."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator

from mrseg.errors import joined
from mrseg.evaluation.design import Variable
from mrseg.evaluation.formula import Term
from mrseg.quantities import INTRACRANIAL
from mrseg.report.stats import figures, names
from mrseg.report.stats.effects import Effects, Model, sample_size, without_intracranial
from mrseg.report.stats.figures import LINE, MARGIN, Grid, Heading, Picture, group_style
from mrseg.report.stats.names import capitalized

_LINE_POINTS = 25
_JITTER, _DODGE = 0.4, 0.7  # the widths of one cloud of points and of several, between two ticks
_GOLDEN = 0.618  # its multiples spread evenly
_MOST_P_VALUES = 8  # in one panel
_CROWDED_POINTS = 200  # more are drawn fainter, so that they do not hide the fit
_MOST_VECTOR_POINTS = 1000  # more are stored as pixels, to keep an SVG file small


class Curve(NamedTuple):
    """The fit in one group, in the measure's own unit."""

    x: np.ndarray
    mean: np.ndarray
    low: np.ndarray
    high: np.ndarray


def can_plot(model: Model, term: Term) -> bool:
    numbers = sum(not model.variables[name].is_grouped for name in term)
    return len(term) <= 2 and numbers <= 1


def curves(model: Model, along: str, by: str | None = None) -> list[Curve]:
    """One for each group of the column `by`, over that group's range of the column `along`."""
    x, groups = model.variables[along], _groups(model, by)
    ranges = [x.values[groups.values == index] for index in range(len(groups.levels))]
    places = [
        np.unique(own) if x.levels else np.linspace(own.min(), own.max(), _LINE_POINTS)
        for own in ranges
    ]
    sizes = [len(each) for each in places]
    points = {along: Variable(np.concatenate(places), x.levels)}
    if by:
        codes = np.unique(model.variables[by].values)
        points[by] = Variable(np.repeat(codes, sizes), model.variables[by].levels)
    mean, reach = model.predicted(points)
    fitted = model.in_own_unit(np.array([mean, mean - reach, mean + reach]))
    parts = np.split(fitted, np.cumsum(sizes)[:-1], axis=1)
    return [Curve(at, *part) for at, part in zip(places, parts, strict=True)]


@figures.paper_style()
def scatter_plot(effects: Effects, models: Sequence[Model], term: Term) -> Picture:
    """A panel for each of the `models`, against the one or two columns of the `term`."""
    # A number goes along the axis, and a group gives the colour. Of two columns of groups, one
    # that changes within people, such as the visit, goes along the axis.
    first = models[0]
    along, *others = sorted(
        term, key=lambda n: (first.variables[n].is_grouped, not _changes_within(first, n))
    )
    by, grid = next(iter(others), None), Grid(len(models))
    x_label = effects.predictors[along].axis_label
    is_crowded = _ticks(first, along, grid.panel_width, has_sizes=not by).is_rotated
    if is_crowded or figures.text_width(x_label) > grid.panel_width:
        grid = Grid(len(models), most_columns=2)
    x_lines = figures.wrapped(x_label, grid.panel_width)
    levels = list(dict.fromkeys(level for model in models for level in _groups(model, by).levels))
    legend = [f"{effects.predictors[by].name}: {level}" for level in levels] if by else []
    entry_width = max(map(figures.text_width, legend), default=0) + 0.6
    legend_columns = max(int(grid.width / entry_width), 1)
    ticks = [_ticks(model, along, grid.panel_width, has_sizes=not by) for model in models]
    figure, panels = grid.draw(
        [_heading(effects, model, term) for model in models],
        _explanation(effects, models, term, along),
        above=(LINE + MARGIN / 2) * math.ceil(len(legend) / legend_columns) + MARGIN * bool(by),
        below=max(each.room for each in ticks),
        x_label_lines=len(x_lines),
    )
    for axes, model, own_ticks in zip(panels, models, ticks, strict=True):
        _draw(axes, model, along, by, levels)
        if own_ticks.labels:
            rotation = 90 if own_ticks.is_rotated else 0
            axes.set_xticks(range(len(own_ticks.labels)), own_ticks.labels, rotation=rotation)
            axes.set_xlim(-0.5, len(own_ticks.labels) - 0.5)
        axes.set(xlabel="\n".join(x_lines), ylabel=_y_label(model, term))
    if by:
        handles = [Line2D([], [], ms=3, **group_style(index)) for index in range(len(levels))]
        labels = [f" {capitalized(text)}" for text in legend]  # one that starts with _ is dropped
        figure.legend(handles, labels, loc="upper left", ncols=legend_columns, handletextpad=0.3)
    return figures.rendered(figure)


def _explanation(effects: Effects, models: Sequence[Model], term: Term, along: str) -> str:
    """What the lines are, and what the values are adjusted for."""
    if models[0].variables[along].levels:
        sentences = ["Bars: fitted means with 95% confidence intervals."]
    else:
        sentences = ["Lines: fitted means with 95% confidence bands."]
        if _changes_within(models[0], along):
            sentences.append("Thin lines join each participant's scans.")
    if any(model.is_log for model in models):
        sentences.append("Log-transformed measures have a logarithmic axis.")
    interacting = models[0].interacting_with(term)
    used = {name for model in models for name in model.variables}
    covariates = [
        predictor.name
        for name, predictor in effects.predictors.items()
        if name in used and name not in (*term, *interacting)
    ]
    if covariates:
        sentences.append(f"Values are adjusted for {joined(covariates)}.")
    others = (model for model in models if model.measure.name != INTRACRANIAL)
    if INTRACRANIAL in used and (exceptions := without_intracranial(others)):
        sentences.append(f"The adjustment for intracranial volume is not made for {exceptions}.")
    if interacting:
        condition = effects.condition(models[0], interacting)
        sentences.append(f"Because of an interaction, values are those expected {condition}.")
    if len(effects.models) > 1:
        sentences.append(
            f"q: p corrected for {len(effects.models)} measures (false discovery rate)."
        )
    return " ".join(sentences)


def _heading(effects: Effects, model: Model, term: Term) -> Heading:
    coefficients = effects.coefficients_of(model, term)
    rows = {row["term"]: row for row in effects.rows if row["measure"] == model.measure.name}
    shown = ("p", "q") if len(effects.models) > 1 else ("p",)
    tests = {
        each.scale: names.p_equals({key: rows[name][key] for key in shown})
        for name, each in coefficients.items()
    }
    if len(tests) > _MOST_P_VALUES:
        lines = [sample_size([model]), "See the table for the p values"]
    elif len(tests) > 1:
        lines = [sample_size([model]), *(f"{scale}: {test}" for scale, test in tests.items())]
    elif len(term) > 1:
        lines = [sample_size([model]), *(f"Interaction: {test}" for test in tests.values())]
    else:
        lines = [sample_size([model]), *tests.values()]
        lines = lines if model.is_mixed else [", ".join(lines)]
    return Heading(capitalized(names.name_of(model.measure)), lines)


def _y_label(model: Model, term: Term) -> str:
    label = names.quantity_of(model.measure)
    label = f"adjusted {label}" if model.variables.keys() - set(term) else label
    label += f" + {model.log_offset:.3g}" if model.log_offset else ""
    return names.with_unit(capitalized(label), names.unit_of(model.measure))


class _Ticks(NamedTuple):
    labels: list[str]
    is_rotated: bool
    room: float
    """In inches, beyond one line of text."""


def _ticks(model: Model, along: str, width: float, has_sizes: bool) -> _Ticks:
    """The groups' whole names, each with its number of people if it `has_sizes`."""
    values, levels = model.variables[along]
    if not levels:
        return _Ticks([], False, 0)
    sizes = [
        [f"n = {len(set(model.people[values == at]))}"] * has_sizes for at in np.unique(values)
    ]
    labels = [[level, *size] for level, size in zip(levels, sizes, strict=True)]
    slot = width / len(levels)
    words = [word for level, *size in labels for word in (*level.split(), *size)]
    if max(map(figures.text_width, words)) > slot - MARGIN / 2:
        texts = [", ".join(label) for label in labels]
        return _Ticks(texts, True, max(map(figures.text_width, texts)) - LINE)
    lines = [[*figures.wrapped(level, slot - MARGIN / 2), *size] for level, *size in labels]
    return _Ticks(["\n".join(each) for each in lines], False, LINE * (max(map(len, lines)) - 1))


def _draw(axes: Axes, model: Model, along: str, by: str | None, levels: Sequence[str]) -> None:
    """`levels` are the groups of `by` in all panels, so that each keeps its colour."""
    x, groups = model.variables[along], _groups(model, by)
    values = model.in_own_unit(model.adjusted((along, by) if by else (along,)))
    is_large = len(values) > _MOST_VECTOR_POINTS
    alpha = 0.6 * min(max(_CROWDED_POINTS / len(values), 0.2), 1)
    for index, curve in enumerate(curves(model, along, by)):
        place, rows = levels.index(groups.levels[index]), np.flatnonzero(groups.values == index)
        style, at = group_style(place), x.values[rows]
        if x.levels:
            shift = _DODGE * ((place + 0.5) / len(levels) - 0.5)
            at = at + shift + _JITTER / len(levels) * (np.arange(len(rows)) * _GOLDEN % 1 - 0.5)
            reach = curve.mean - curve.low, curve.high - curve.mean
            bar: dict[str, Any] = {"ms": 16 / len(levels), "capsize": 2, "zorder": 3}
            axes.errorbar(curve.x + shift, curve.mean, reach, fmt="_k", **bar)
        else:
            colour = style["color"]
            if _changes_within(model, along):
                paths = _each_persons_scans(at, values[rows], model.people[rows])
                lines = LineCollection(paths, colors=colour, linewidths=0.3, alpha=alpha / 2)
                axes.add_collection(lines).set_rasterized(is_large)
            axes.fill_between(curve.x, curve.low, curve.high, color=colour, alpha=0.22, linewidth=0)
            axes.plot(curve.x, curve.mean, color=colour, zorder=3)
        size = 1.5 if is_large else 2.8
        axes.plot(
            at, values[rows], ls="", ms=size, mew=0, alpha=alpha, rasterized=is_large, **style
        )
    if model.is_log:
        _use_log_scale(axes)


def _each_persons_scans(x: np.ndarray, y: np.ndarray, people: np.ndarray) -> list[np.ndarray]:
    order = np.lexsort((x, people))
    starts = np.unique(people[order], return_index=True)[1]
    return np.split(np.column_stack([x, y])[order], starts[1:])


def _use_log_scale(axes: Axes) -> None:
    """With plain numbers at its ticks, in place of powers of ten."""
    axes.set_yscale("log")
    low, high = axes.get_ylim()
    steps = (1,) if high > 300 * low else (1, 2, 5) if high > 8 * low else range(1, 10)
    axes.yaxis.set_major_locator(LogLocator(subs=steps) if high > 3 * low else MaxNLocator(5))
    axes.yaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_minor_locator(NullLocator())


def _groups(model: Model, by: str | None) -> Variable:
    if by is None:
        return Variable(np.zeros(len(model.values)), ("",))
    codes, indices = np.unique(model.variables[by].values, return_inverse=True)
    return Variable(indices, model.variables[by].levels or tuple(f"{code:g}" for code in codes))


def _changes_within(model: Model, column: str) -> bool:
    """Whether anyone has scans with different values in it."""
    pairs = set(zip(model.people, model.variables[column].values, strict=True))
    return len(pairs) > len(set(model.people))

"""Plots of a study's effects, as PNG files."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatter

from mrseg.evaluation.design import Variable
from mrseg.evaluation.formula import Term
from mrseg.measures import Measure
from mrseg.report.plots import literal, panel_grid, png
from mrseg.report.stats.effects import SIGNIFICANT, Model

_LINE_INCHES, _PANEL_INCHES, _FRAME_INCHES = 0.2, 3.2, (0.8, 1.3)
_LETTER_INCHES, _LONGEST_NAME = 0.06, 70
_MOST_TERMS = 8
_JITTER = 0.3  # of the distance between two groups
_GOLDEN = 0.618  # its multiples spread evenly


def forest_plot(
    by_term: Mapping[str, Sequence[Mapping[str, Any]]], described: Mapping[str, Measure]
) -> bytes:
    """A panel for each term, with each measure's effect and interval in percent."""
    terms = list(by_term)[:_MOST_TERMS]
    measures = list(dict.fromkeys(row["measure"] for term in terms for row in by_term[term]))
    names = [literal(described[measure].title, _LONGEST_NAME) for measure in measures]
    width = _PANEL_INCHES * len(terms) + _LETTER_INCHES * max(map(len, names))
    size = np.add(_FRAME_INCHES, (width, _LINE_INCHES * len(measures)))
    figure = Figure(figsize=tuple(size), layout="constrained")
    panels = figure.subplots(1, len(terms), sharey=True, squeeze=False)[0]
    for axes, term in zip(panels, terms, strict=True):
        for row in by_term[term]:
            place = measures.index(row["measure"])
            colour = "C3" if row["q"] < SIGNIFICANT else "0.35"
            axes.plot([row["low_percent"], row["high_percent"]], [place, place], color=colour)
            axes.plot(row["estimate_percent"], place, "o", color=colour, markersize=4)
        axes.axvline(0, color="0.6", linewidth=1)
        axes.set(title=literal(term), xlabel="% of the mean")
        axes.grid(axis="y", alpha=0.25)
    panels[0].set_yticks(range(len(measures)), names, size=8)
    panels[0].set_ylim(len(measures) - 0.5, -0.5)
    figure.suptitle(f"Effects with 95% intervals. Red: q < {SIGNIFICANT}", size=10)
    return png(figure)


def adjusted_plot(models: Sequence[Model], term: Term) -> bytes:
    """A panel for each measure, against one or two columns, with the other terms taken off."""
    figure, panels = panel_grid(len(models), columns=3, width_inches=4)
    for axes, model in zip(panels, models, strict=False):
        # A number goes along the axis, and a group gives the colour.
        along, *others = sorted(term, key=lambda name: bool(model.variables[name].levels))
        x, (values, fitted) = model.variables[along], model.adjusted(term)
        if model.is_log:
            values, fitted = np.exp(values), np.exp(fitted)
            _use_log_scale(axes)
        groups = model.variables[others[0]] if others else Variable(np.zeros(len(values)), ("",))
        for index, level in enumerate(groups.levels):
            rows = groups.values == index
            points = Variable(x.values[rows], x.levels)
            _draw(axes, points, values[rows], fitted[rows], f"C{index}", literal(level))
        if others:
            axes.legend(title=literal(others[0]), fontsize=8, title_fontsize=8)
        if x.levels:
            axes.set_xticks(range(len(x.levels)), [literal(level) for level in x.levels])
        axes.set(title=literal(model.measure.heading), xlabel=literal(along), ylabel="adjusted")
    return png(figure)


def can_plot(model: Model, term: Term) -> bool:
    numbers = sum(not model.variables[name].levels for name in term)
    return len(term) <= 2 and numbers <= 1


def _use_log_scale(axes: Axes) -> None:
    """With plain numbers at its ticks, in place of powers of ten."""
    axes.set_yscale("log")
    axes.yaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_minor_formatter(LogFormatter(minor_thresholds=(1.5, 0.4)))


def _draw(
    axes: Axes, x: Variable, values: np.ndarray, fitted: np.ndarray, colour: str, label: str
) -> None:
    places, first = np.unique(x.values, return_index=True)
    if x.levels:
        spread = _JITTER * (np.arange(len(values)) * _GOLDEN % 1 - 0.5)
        axes.scatter(x.values + spread, values, 16, colour, alpha=0.6, label=label)
        axes.hlines(fitted[first], places - _JITTER, places + _JITTER, colour, linewidth=2)
    else:
        axes.scatter(x.values, values, 16, colour, alpha=0.6, label=label)
        axes.plot(places, fitted[first], color=colour)

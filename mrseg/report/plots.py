"""Plots, as PNG files."""

import io
import math
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure

from mrseg.evaluation.paired import Pairs

_DOTS_PER_INCH = 110
_PANEL_HEIGHT_INCHES = 3.4
_MARKER_AREA_POINTS = 22
_SMALL_FONT_POINTS = 8
_MAX_SUBJECT_TICKS = 40
_MAX_LABEL_CHARACTERS = 30
# Matplotlib repeats its colours after this many lines, so later lines are dashed.
_DISTINCT_COLOURS = 10
# A logarithmic axis cannot show an error of zero.
_SMALLEST_ERROR = 1e-16
# Bland and Altman's limits of agreement, in standard deviations, hold 95% of the differences.
_AGREEMENT_DEVIATIONS = 1.96


def convergence_plot(
    evaluations: np.ndarray, curves: Mapping[str, np.ndarray], minimum: float | None, title: str
) -> bytes:
    figure = Figure(figsize=(8, 5), layout="constrained")
    axes = figure.subplots()
    for position, (name, curve) in enumerate(curves.items()):
        shown = curve if minimum is None else np.maximum(curve - minimum, _SMALLEST_ERROR)
        axes.plot(evaluations, shown, "-" if position < _DISTINCT_COLOURS else "--", label=name)
    if minimum is not None:
        axes.set_yscale("log")
    what = "best value" if minimum is None else "best value above the minimum"
    axes.set(title=title, xlabel="evaluations", ylabel=f"median {what}")
    axes.grid(alpha=0.3)
    figure.legend(loc="outside right upper")
    return png(figure)


def png(figure: Figure) -> bytes:
    file = io.BytesIO()
    figure.savefig(file, format="png", dpi=_DOTS_PER_INCH)
    return file.getvalue()


def by_subject_plot(pairs: Sequence[Pairs]) -> bytes:
    figure, panels = panel_grid(len(pairs), columns=2, width_inches=6.5)
    for axes, pair in zip(panels, pairs, strict=False):
        places = np.arange(len(pair.subjects))
        axes.vlines(places, pair.first, pair.second, color="0.75", zorder=1)
        for side, values, marker in zip(pair.sides, (pair.first, pair.second), "oD", strict=True):
            axes.scatter(places, values, _MARKER_AREA_POINTS, marker=marker, label=literal(side))
        step = len(places) // _MAX_SUBJECT_TICKS + 1
        names = [literal(subject) for subject in pair.subjects[::step]]
        axes.set_xticks(places[::step], names, rotation=90, size=_SMALL_FONT_POINTS)
        axes.set_title(literal(pair.measure.name))
        axes.legend(fontsize=_SMALL_FONT_POINTS)
    return png(figure)


def bland_altman_plot(pairs: Sequence[Pairs]) -> bytes:
    figure, panels = panel_grid(len(pairs), columns=3, width_inches=4.4)
    for axes, pair in zip(panels, pairs, strict=False):
        axes.scatter((pair.first + pair.second) / 2, pair.differences, _MARKER_AREA_POINTS)
        bias = pair.differences.mean()
        axes.axhline(bias, color="0.2", label=f"mean {bias:.1f}")
        if len(pair.subjects) > 1:
            limit = _AGREEMENT_DEVIATIONS * pair.differences.std(ddof=1)
            label = f"± {_AGREEMENT_DEVIATIONS} SD, {limit:.1f}"
            axes.axhline(bias - limit, color="C3", linestyle="--", label=label)
            axes.axhline(bias + limit, color="C3", linestyle="--")
        difference = f"{literal(pair.sides[1])} − {literal(pair.sides[0])}"
        axes.set(title=literal(pair.measure.name), xlabel="mean of the two", ylabel=difference)
        axes.legend(fontsize=_SMALL_FONT_POINTS)
    return png(figure)


def panel_grid(count: int, columns: int, width_inches: float) -> tuple[Figure, np.ndarray]:
    columns = min(columns, count)
    rows = math.ceil(count / columns)
    size = width_inches * columns, _PANEL_HEIGHT_INCHES * rows
    figure = Figure(figsize=size, layout="constrained")
    panels = figure.subplots(rows, columns, squeeze=False).ravel()
    for unused in panels[count:]:
        unused.remove()
    return figure, panels


def literal(text: str, most_characters: int = _MAX_LABEL_CHARACTERS) -> str:
    """Matplotlib would take text between dollars for a formula, and hide a leading underscore."""
    escaped = text[-most_characters:].replace("$", r"\$")
    return f" {escaped}" if text.startswith("_") else escaped

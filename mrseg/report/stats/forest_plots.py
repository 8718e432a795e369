"""Forest plots: the effect on every measure in percent, with its confidence interval and p."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mrseg.report.stats import figures
from mrseg.report.stats.effects import Effects, Model, Row, is_main, sample_size
from mrseg.report.stats.figures import COLOURS, LINE, MARGIN, WIDTH, Picture, wrapped, write
from mrseg.report.stats.names import SIGNIFICANT, capitalized, name_of, p_value

_P_COLUMN, _NARROWEST_PANEL, _AXIS = 0.52, 1.6, 0.25  # inches


@figures.paper_style()
def forest_plot(effects: Effects, coefficients: Sequence[str]) -> Picture:
    """A panel for each of the `coefficients`, and a line for each measure."""
    models = list(effects.model_of.values())
    names = [capitalized(name_of(each.measure)) + " (log)" * each.is_log for each in models]
    start = 2 * MARGIN + max(map(figures.text_width, names))
    width = max(WIDTH, start + _NARROWEST_PANEL * len(coefficients))
    cell = (width - start) / len(coefficients)
    described = [effects.coefficients[name] for name in coefficients]
    titles = [
        wrapped(capitalized(effects.title_of(name)), cell - _P_COLUMN, is_bold=True)
        for name in coefficients
    ]
    labels = [
        [
            percent_of(models),
            *wrapped(each.scale, cell - MARGIN),
            *wrapped(each.condition, cell - MARGIN),
        ]
        for each in described
    ]
    note = (
        f"{sample_size(models)}. Lines: 95% confidence intervals. Filled: {significance(effects)}."
    )
    notes = wrapped(note, width - 2 * MARGIN)

    top, height = 2 * MARGIN + LINE * max(map(len, titles)), LINE * len(models)
    foot = top + height + _AXIS + LINE * max(map(len, labels)) + MARGIN
    figure = Figure(figsize=(width, foot + LINE * len(notes) + MARGIN))
    write(figure, start - MARGIN, top, names, ha="right")
    write(figure, MARGIN, foot, notes, color="0.3")
    for index, coefficient in enumerate(coefficients):
        left, inner = start + cell * index, cell - _P_COLUMN - MARGIN
        rows = {row["measure"]: row for row in effects.tables[coefficient]}
        _draw(figures.add_axes(figure, left, top, inner, height), models, rows)
        write(figure, left, MARGIN, titles[index], weight="bold")
        write(figure, left, top + height + _AXIS, labels[index])
        p_values = [p_value(rows[name]["p"]) if name in rows else "" for name in effects.model_of]
        right = left + cell - 1.5 * MARGIN
        write(figure, right, top - LINE - MARGIN, ["p"], ha="right", weight="bold")
        write(figure, right, top, p_values, ha="right")
    return figures.rendered(figure)


def percent_of(models: Iterable[Model]) -> str:
    """What the effects in percent are relative to."""
    return "% difference" if all(model.is_log for model in models) else "% of the mean"


def significance(effects: Effects) -> str:
    if len(effects.models) == 1:
        return f"p < {SIGNIFICANT}"
    return f"q < {SIGNIFICANT} (false discovery rate)"


def _draw(axes: Axes, models: Sequence[Model], rows: Mapping[str, Row]) -> None:
    columns = "estimate_percent", "low_percent", "high_percent", "q"
    places = np.array([at for at, model in enumerate(models) if model.measure.name in rows])
    estimate, low, high, q = np.array([[row[c] for c in columns] for row in rows.values()]).T
    axes.axvline(0, color="0.3", linewidth=0.6)
    for chosen, edge, face in (
        (q < SIGNIFICANT, COLOURS[0], COLOURS[0]),
        (q >= SIGNIFICANT, "0.4", "white"),
    ):
        axes.hlines(places[chosen], low[chosen], high[chosen], edge, linewidth=0.9)
        axes.plot(estimate[chosen], places[chosen], "o", ms=3.5, mec=edge, mfc=face, mew=0.7)
    stripes, across = range(0, len(models), 2), axes.get_yaxis_transform()
    axes.hlines(stripes, 0, 1, "0.95", linewidth=72 * LINE, transform=across, zorder=0)
    if 0 < (main := sum(is_main(model.measure) for model in models)) < len(models):
        axes.axhline(main - 0.5, color="0.3", linewidth=0.5, linestyle=":")
    axes.set(ylim=(len(models) - 0.5, -0.5), yticks=[])
    axes.locator_params(axis="x", nbins=4, steps=[1, 2, 5, 10])
    axes.spines["left"].set_visible(False)

"""The figures of `mrseg compare`: each participant's two values, and their agreement."""

from collections.abc import Sequence

import numpy as np

from mrseg.evaluation.paired import Pairs, wilcoxon_p
from mrseg.report.stats import figures
from mrseg.report.stats.figures import COLOURS, LINE, MARGIN, Grid, Heading, Picture
from mrseg.report.stats.names import (
    capitalized,
    name_of,
    p_equals,
    printed,
    quantity_of,
    unit_of,
    with_unit,
)

_AGREEMENT_DEVIATIONS = 1.96  # Bland and Altman's limits hold 95% of the differences
_TEST = "p: Wilcoxon's signed-rank test, not corrected for multiple comparisons."


@figures.paper_style()
def by_subject_plot(pairs: Sequence[Pairs]) -> Picture:
    grid, sides = Grid(len(pairs), most_columns=2), _letters(pairs)
    longest = max(figures.text_width(name) for pair in pairs for name in pair.subjects)
    figure, panels = grid.draw(
        [_heading(pair, sides) for pair in pairs],
        f"{_key(sides)} {_TEST}",
        above=LINE + MARGIN,
        below=max(longest - LINE, 0),
    )
    markers = {}
    for axes, pair in zip(panels, pairs, strict=True):
        places = np.arange(len(pair.subjects))
        axes.vlines(places, pair.first, pair.second, color="0.75", linewidth=0.6)
        for side, values in zip(pair.sides, (pair.first, pair.second), strict=True):
            style = figures.group_style(list(sides).index(side))
            (markers[sides[side]],) = axes.plot(places, values, ls="", ms=3, mfc="none", **style)
        step = int(len(places) * LINE / grid.panel_width) + 1
        axes.set_xticks(places[::step], pair.subjects[::step], rotation=90)
        axes.set(xlabel="Participant", ylabel=_label(quantity_of(pair.measure), pair))
    figure.legend(markers.values(), markers, loc="upper left", ncols=len(markers), handletextpad=0)
    return figures.rendered(figure)


@figures.paper_style()
def bland_altman_plot(pairs: Sequence[Pairs]) -> Picture:
    sides = _letters(pairs)
    headings = []
    for pair in pairs:
        title, lines = _heading(pair, sides)
        bias, *limits = map(printed, _bias_and_limits(pair))
        agreement = f", limits {' to '.join(limits)}" if limits else ""
        headings.append(Heading(title, [*lines, f"Mean {bias}{agreement}"]))
    note = (
        f"{_key(sides)} Solid line: mean difference. Dashed lines: 95% limits of agreement (mean ± "
        f"{_AGREEMENT_DEVIATIONS} SD). {_TEST}"
    )
    figure, panels = Grid(len(pairs)).draw(headings, note)
    for axes, pair in zip(panels, pairs, strict=True):
        means = (pair.first + pair.second) / 2
        axes.plot(means, pair.differences, "o", color=COLOURS[0], ms=2.8, mew=0, alpha=0.6)
        for level, style in zip(_bias_and_limits(pair), ("-", "--", "--"), strict=False):
            axes.axhline(level, color="0.2", linewidth=0.8, linestyle=style)
        first, second = (sides[side] for side in pair.sides)
        axes.set_xlabel(_label(f"mean of {first} and {second}", pair))
        axes.set_ylabel(_label(f"{second} − {first}", pair))
    return figures.rendered(figure)


def _bias_and_limits(pair: Pairs) -> list[float]:
    """A single participant gives no limits."""
    bias = pair.differences.mean()
    if len(pair.subjects) < 2:
        return [bias]
    reach = _AGREEMENT_DEVIATIONS * pair.differences.std(ddof=1)
    return [bias, bias - reach, bias + reach]


def _letters(pairs: Sequence[Pairs]) -> dict[str, str]:
    """A letter for each folder, as paths are too long for an axis."""
    sides = dict.fromkeys(side for pair in pairs for side in pair.sides)
    return {side: chr(ord("A") + index) for index, side in enumerate(sides)}


def _key(sides: dict[str, str]) -> str:
    return " ".join(f"{letter}: {side}." for side, letter in sides.items())


def _heading(pair: Pairs, sides: dict[str, str]) -> Heading:
    test = f"n = {len(pair.subjects)}, {p_equals({'p': wilcoxon_p(pair.differences)})}"
    compared = f"{' and '.join(sides[side] for side in pair.sides)}: " if len(sides) > 2 else ""
    return Heading(capitalized(name_of(pair.measure)), [compared + test])


def _label(text: str, pair: Pairs) -> str:
    return with_unit(capitalized(text), unit_of(pair.measure))

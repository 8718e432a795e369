"""The files of `mrseg stats`: the table, the figures, and a page that holds them all."""

import math
import re
from collections.abc import Collection, Iterator, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from mrseg.errors import counted
from mrseg.evaluation.formula import Term
from mrseg.io.tables import format_table
from mrseg.report.stats import names, scatter_plots
from mrseg.report.stats.brain_maps import effect_map, rows_by_atlas
from mrseg.report.stats.effects import Effects, Row, is_main
from mrseg.report.stats.figures import WIDTH, Picture
from mrseg.report.stats.forest_plots import forest_plot
from mrseg.report.stats.methods import methods_text, size_of
from mrseg.report.stats.names import SIGNIFICANT, capitalized
from mrseg.report.templates import data_address, render

PAGE, TABLE = "stats.html", "effects.csv"
FIGURES = "adjusted_", "brain_thickness", "brain_volume", "brain_area", "forest"
"""How the names of the figures' files start."""
_FOREST_PANELS, _MOST_FORESTS = 4, 3
_ATLASES = {"parcels": "Harvard-Oxford", "aparc": "Desikan-Killiany"}


class Shown(NamedTuple):
    """A figure on the page."""

    stem: str
    """Of its files."""
    title: str
    caption: str
    picture: Picture

    @property
    def address(self) -> str:
        return data_address(self.picture.svg, "svg+xml")

    @property
    def width_percent(self) -> int:
        return round(100 * min(self.picture.width_inches / WIDTH, 1))


def effects_files(effects: Effects) -> dict[str, bytes]:
    """By their names. The page comes last."""
    shown: dict[str, Shown] = {}
    for figure in (*_scatter_plots(effects), *_brain_maps(effects), *_forest_plots(effects)):
        stem = f"{figure.stem}-{len(shown)}" if figure.stem in shown else figure.stem
        shown[stem] = figure._replace(stem=stem)
    leading = {name: effects.leading(effects.tables[name]) for name in _coefficients(effects)}
    page = render(
        "stats/page.html",
        effects=effects,
        size=size_of(effects),
        methods=methods_text(effects),
        figures=list(shown.values()),
        main={name: _lines(effects, name, measures) for name, measures in leading.items()},
        whole={name: _lines(effects, name, effects.measures) for name in leading},
        capitalized=capitalized,
        counted=counted,
        limit=SIGNIFICANT,
    )
    files = {TABLE: format_table(effects.rows, list(effects.rows[0]))}
    for stem, figure in shown.items():
        files |= figure.picture.files(stem)
    return files | {PAGE: page}


def stem_of(kind: str, term: str) -> str:
    """
    >>> stem_of("brain_volume", "group[AD]:years")
    'brain_volume_group-ad-years'
    """
    return f"{kind}_{re.sub(r'[^a-z0-9]+', '-', term.lower())[:60]}"


def _terms(effects: Effects) -> list[Term]:
    """An interaction comes before its main effects, which are hard to read without it."""
    return sorted(effects.terms, key=len, reverse=True)


def _coefficients(effects: Effects) -> list[str]:
    names = (name for term in _terms(effects) for name in effects.names_of(term))
    return [name for name in names if name in effects.tables]


def _scatter_plots(effects: Effects) -> Iterator[Shown]:
    for term in _terms(effects):
        rows = [row for name in effects.names_of(term) for row in effects.tables.get(name, ())]
        models = [effects.model_of[name] for name in effects.leading(rows)]
        if not models or not scatter_plots.can_plot(models[0], term):
            continue
        caption = "Each point is one scan."
        if len(models) < len(effects.models):
            caption += f" {_on_choice(effects, [model.measure.name for model in models])}"
        title = f"Measures by {' and '.join(effects.predictors[name].name for name in term)}"
        picture = scatter_plots.scatter_plot(effects, models, term)
        yield Shown(stem_of("adjusted", "-by-".join(term)), title, caption, picture)


def _on_choice(effects: Effects, chosen: Sequence[str]) -> str:
    main = sum(is_main(effects.measures[name]) for name in chosen)
    total, others = len(effects.models), len(chosen) - main
    if not main:
        return f"Of {total} measures, the panels show the {others} with the smallest p."
    further = f", and the {others} with the smallest p among the others" if others else ""
    return f"Of {total} measures, the panels show {main} main ones{further}."


def _brain_maps(effects: Effects) -> Iterator[Shown]:
    for quantity, name in product(("thickness", "volume", "area"), _coefficients(effects)):
        by_atlas = rows_by_atlas(effects.tables[name], effects.measures, quantity)
        for atlas, of_regions in by_atlas.items():
            kind = f"brain_{quantity}" + "-aparc" * (atlas == "aparc" and len(by_atlas) > 1)
            title = f"Cortical {quantity} by {effects.title_of(name)}, {_ATLASES[atlas]} atlas"
            caption = (
                "The regions are drawn on the ICBM152 template. Blue is a negative effect, and red "
                "a positive one. The axial cut shows the insula."
            )
            yield Shown(stem_of(kind, name), title, caption, effect_map(effects, atlas, of_regions))


def _forest_plots(effects: Effects) -> Iterator[Shown]:
    coefficients = _coefficients(effects)
    drawn = coefficients[: _FOREST_PANELS * _MOST_FORESTS]
    parts = np.array_split(drawn, math.ceil(len(drawn) / _FOREST_PANELS))
    for number, part in enumerate(parts, 1):
        caption = "Each effect is in percent of that measure's mean in this sample."
        if any(model.is_log for model in effects.models):
            caption += " For a log-transformed measure, it is the percentage difference."
        if number == len(parts) and (rest := len(coefficients) - len(drawn)):
            caption += f" The tables have {counted(rest, 'more coefficient')}."
        title = "Forest plot of all measures" + f", {number} of {len(parts)}" * (len(parts) > 1)
        stem = f"forest-{number}" if number > 1 else "forest"
        yield Shown(stem, title, caption, forest_plot(effects, part.tolist()))


def _lines(effects: Effects, coefficient: str, measures: Collection[str]) -> list[Row]:
    """The cells of one table on the page, as text."""
    lines = []
    for row in (each for each in effects.tables[coefficient] if each["measure"] in measures):
        model = effects.model_of[row["measure"]]
        unit = "%, log-transformed" if model.is_log else names.unit_of(model.measure)
        figures = {
            f"{end}{scale}": names.printed(row[f"{end}{scale}"])
            for end, scale in product(("estimate", "low", "high"), ("", "_percent"))
        }
        lines.append(
            row
            | figures
            | {"name": names.with_unit(capitalized(names.name_of(model.measure)), unit)}
            | {key: names.p_value(row[key]) for key in "pq"}
            | {"is_significant": row["q"] < SIGNIFICANT}
        )
    return lines

"""The files of `mrseg stats`: the table, the plots, and a page that holds them all."""

import re
from collections.abc import Collection
from itertools import product

from mrseg.io.tables import format_table
from mrseg.report.stats import scatter_plots
from mrseg.report.stats.brain_maps import effect_map, rows_by_atlas
from mrseg.report.stats.effects import SIGNIFICANT, Effects, significant, worth_showing
from mrseg.report.templates import data_address, render

MOST_PANELS = 12


def effects_files(effects: Effects) -> dict[str, bytes]:
    """By their names. The page comes last."""
    tables = effects.tables
    plots = {"forest.png": ("All measures", scatter_plots.forest_plot(tables, effects.measures))}
    for term in effects.terms:
        rows = [
            row
            for name in tables.keys() & effects.names_of(term)
            for row in worth_showing(tables[name], effects.measures)
        ]
        ranked = dict.fromkeys(row["measure"] for row in sorted(rows, key=lambda row: row["p"]))
        models = [
            model for model in effects.models if model.measure.name in list(ranked)[:MOST_PANELS]
        ]
        if models and scatter_plots.can_plot(models[0], term):
            file = _file_name("adjusted", "-by-".join(term), plots)
            title = f"By {' and '.join(term)}, adjusted for the rest"
            plots[file] = title, scatter_plots.adjusted_plot(models, term)

    # The brain comes first on the page, as a forest of 96 regions is long.
    plots = _brain_maps(effects) | plots
    page = render(
        "stats/page.html",
        effects=effects,
        tables=tables,
        headings=effects.headings,
        significant=significant,
        significant_q=SIGNIFICANT,
        plots=[(title, data_address(picture, "png")) for title, picture in plots.values()],
    )
    files = {"effects.csv": format_table(effects.rows, list(effects.rows[0]))}
    return files | {name: picture for name, (_, picture) in plots.items()} | {"stats.html": page}


def _brain_maps(effects: Effects) -> dict[str, tuple[str, bytes]]:
    maps: dict[str, tuple[str, bytes]] = {}
    for quantity, (term, rows) in product(("thickness", "volume", "area"), effects.tables.items()):
        by_atlas = rows_by_atlas(rows, effects.measures, quantity)
        for atlas, of_regions in by_atlas.items():
            kind, title = f"brain_{quantity}", f"The effect of {term} on the cortex's {quantity}"
            if atlas == "aparc":
                title += ", in the Desikan-Killiany regions"
                kind += "-aparc" if len(by_atlas) > 1 else ""
            picture = effect_map(atlas, of_regions, term, quantity)
            maps[_file_name(kind, term, maps)] = title, picture
    return maps


def _file_name(kind: str, term: str, taken: Collection[str]) -> str:
    stem = f"{kind}_{re.sub(r'[^a-z0-9]+', '-', term.lower())[:60]}"
    return f"{stem}-{len(taken)}.png" if f"{stem}.png" in taken else f"{stem}.png"

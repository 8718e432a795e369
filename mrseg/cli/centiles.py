"""`mrseg centiles`"""

from collections import defaultdict
from typing import TYPE_CHECKING, Annotated

from typer import Option

from mrseg.cli import options
from mrseg.cli.printing import print_table, warn
from mrseg.errors import listed

if TYPE_CHECKING:
    from mrseg.study.analysis.centiles import Centiles

_MOST_SCANS = 20


def command(
    results: options.Results,
    controls: Annotated[str, options.CONTROLS],
    site: options.SiteOfControls = None,
    measures: Annotated[
        list[str] | None,
        Option(
            metavar="GLOB",
            help="Only the measures that match, such as '*Hippocampus*'. May be repeated.",
        ),
    ] = None,
    ratings: options.Ratings = None,
    include_implausible: options.IncludeImplausible = False,
    output: options.TableOutput = None,
) -> None:
    """Give each volume's centile among your controls, adjusted for age, sex and head size."""
    from mrseg.study.analysis.centiles import TABLE, run_centiles

    out = output or options.folder_of(results)
    found = run_centiles(
        results,
        controls,
        site=site,
        measures=measures or (),
        ratings=ratings,
        include_implausible=include_implausible,
        out=out,
    )
    warn(found.warnings)
    print(
        found.description,
        "By chance, one in ten values of healthy people is outside the 5th to 95th centile.",
        "",
        sep="\n",
    )
    _print_furthest(found)
    print(f"Table: {out / TABLE}")


def _print_furthest(found: "Centiles") -> None:
    """The scans whose values lie furthest out, each with its most extreme ones."""
    from mrseg.study.table.results import identity_of

    by_scan = defaultdict(list)
    for row in sorted(found.rows, key=lambda row: -abs(row["z"])):
        by_scan[str(identity_of(row))].append(row)
    lines = []
    for name, rows in list(by_scan.items())[:_MOST_SCANS]:
        furthest = (f"{found.measures[r['measure']].title} {r['z']:+.1f}" for r in rows[:3])
        counts = (
            sum(r["centile"] < 5 for r in rows),
            sum(r["centile"] > 95 for r in rows),
            len(rows),
        )
        lines.append([name, listed(furthest), *map(str, counts)])
    print_table(["scan", "most extreme z scores", "under 5th", "over 95th", "measures"], lines, 2)
    if rest := len(by_scan) - len(lines):
        print(f"centiles.csv has {rest} more scans, whose values are less extreme.")
    print()

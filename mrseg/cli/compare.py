"""`mrseg compare`"""

from dataclasses import replace
from itertools import groupby
from operator import itemgetter
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from mrseg.cli import options
from mrseg.cli.printing import print_table, warn
from mrseg.measures import Measure

_HEADER = ["measure", "subjects", "A", "B", "B − A", "95% CI from", "to", "p", "p, Holm"]
_MEANS, _DIFFERENCES = ("mean_first", "mean_second"), ("mean_difference", "ci_low", "ci_high")


def command(
    folders: Annotated[list[Path], Argument(metavar="DIR DIR...", help="Folders of results.")],
    output: options.Output = Path("results/comparison"),
    seed: Annotated[int, Option(hidden=True)] = 0,  # without effect, but scripts may give it
    include_implausible: options.IncludeImplausible = False,
    as_json: options.Json = False,
) -> None:
    """Compare result folders by subject, with paired statistics and plots."""
    from mrseg._runtime.output import to_json
    from mrseg.study.analysis.comparison import compare_folders

    comparison = compare_folders(folders, output, include_implausible)
    warn(comparison.warnings)
    if as_json:
        print(to_json(comparison.rows), end="")
        return
    for (first, second), rows in groupby(comparison.rows, itemgetter("first", "second")):
        print(f"A: {first}\nB: {second}\n")
        described = ((row, comparison.measures[row["measure"]]) for row in rows)
        print_table(_HEADER, [_cells(row, m) for row, m in described if m.shown_in != "files"])
        print()
    print("Each subject counts once. The confidence intervals are from Student's t distribution.")
    print("p is from Wilcoxon's signed-rank test, without and with Holm's correction.")
    print("Written:", *comparison.files, sep="\n  ")


def _cells(row: dict[str, Any], measure: Measure) -> list[str]:
    # A difference can be far smaller than the digits that suit the measure itself.
    figures = [measure.shown(row[name]) for name in _MEANS]
    figures += [replace(measure, digits=".3g").shown(row[name]) for name in _DIFFERENCES]
    p_values = [f"{row['p']:.2g}", f"{row['p_holm']:.2g}"]
    return [measure.heading, str(row["subjects"]), *figures, *p_values]

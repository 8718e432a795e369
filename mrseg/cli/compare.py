"""`mrseg compare`"""

from itertools import groupby
from operator import itemgetter
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import mrseg
from mrseg.cli import options
from mrseg.cli.printing import print_table, warn

_HEADER = ["measure", "subjects", "A", "B", "B − A", "95% from", "to", "p", "p, Holm"]
_FIGURES = ("mean_first", "mean_second", "mean_difference", "ci_low", "ci_high")


def command(
    folders: Annotated[list[Path], Argument(metavar="DIR DIR...", help="Folders of results.")],
    output: options.Output = Path("results/comparison"),
    seed: Annotated[int, Option(hidden=True)] = 0,  # without effect, but scripts may give it
    include_implausible: options.IncludeImplausible = False,
    as_json: options.Json = False,
) -> None:
    """Compare result folders by subject, with paired statistics and plots."""
    comparison = mrseg.study.comparison.compare_folders(folders, output, include_implausible)
    warn(comparison.warnings)
    if as_json:
        print(mrseg.io.output.to_json(comparison.rows), end="")
        return
    is_minor = mrseg.structures.is_minor_volume
    for (first, second), rows in groupby(comparison.rows, itemgetter("first", "second")):
        print(f"A: {first}\nB: {second}\n")
        print_table(_HEADER, [_cells(row) for row in rows if not is_minor(row["measure"])])
        print()
    print("Intervals are by Student's t, and p by Wilcoxon's signed-rank test, over subjects.")
    print("Written:", *comparison.files, sep="\n  ")


def _cells(row: dict[str, Any]) -> list[str]:
    measure = row["measure"]
    figures = [mrseg.report.wording.shown(row[name], measure) for name in _FIGURES]
    p_values = [f"{row['p']:.2g}", f"{row['p_holm']:.2g}"]
    return [mrseg.report.wording.heading(measure), str(row["subjects"]), *figures, *p_values]

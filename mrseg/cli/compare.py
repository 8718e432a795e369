"""`mrseg compare`"""

from pathlib import Path
from typing import Annotated

from typer import Argument

from mrseg.cli import options
from mrseg.cli.printing import print_table, warn
from mrseg.errors import InputError


def command(
    folders: Annotated[list[Path], Argument(metavar="DIR DIR...", help="Folders of results.")],
    output: options.Output = Path("results/comparison"),
    seed: options.Seed = 0,
    as_json: options.Json = False,
) -> None:
    """Compare result folders by subject, with paired statistics and plots."""
    import numpy as np

    from mrseg.io.output import check_writable, to_json, write_whole
    from mrseg.io.tables import format_table
    from mrseg.report.page import heading, shown
    from mrseg.report.plots import bland_altman_plot, by_subject_plot
    from mrseg.study.comparison import compare
    from mrseg.study.results import read_results

    if len(set(folders)) < max(len(folders), 2):
        raise InputError("give two or more different folders of results to compare.")
    check_writable(output)
    comparison = compare({str(folder): read_results(folder) for folder in folders})
    rows = comparison.statistics(np.random.default_rng(seed))
    files = {
        output / "comparison.csv": format_table(rows, list(rows[0])),
        output / "by_subject.png": by_subject_plot(comparison.pairs),
    }
    if volumes := [pair for pair in comparison.pairs if pair.measure.startswith("volume_")]:
        files[output / "bland_altman.png"] = bland_altman_plot(volumes)
    write_whole(files)

    warn(comparison.notices)
    if as_json:
        print(to_json(rows), end="")
        return
    figures = ("mean_first", "mean_second", "mean_difference", "ci_low", "ci_high")
    for first, second in dict.fromkeys(pair.sides for pair in comparison.pairs):
        print(f"A: {first}\nB: {second}\n")
        print_table(
            ["measure", "subjects", "A", "B", "B − A", "95% from", "to", "p", "p, Holm"],
            (
                [
                    heading(row["measure"]),
                    str(row["subjects"]),
                    *(shown(row[figure], row["measure"]) for figure in figures),
                    *(f"{row[p]:.2g}" for p in ("p", "p_holm")),
                ]
                for row in rows
                if (row["first"], row["second"]) == (first, second)
            ),
        )
        print()
    print("Intervals are by bootstrap, and p by Wilcoxon's signed-rank test, over subjects.")
    print("Written:", *files, sep="\n  ")

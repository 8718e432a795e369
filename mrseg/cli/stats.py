"""`mrseg stats`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from mrseg.cli import options
from mrseg.cli.printing import note, number, percent, print_table, warn

if TYPE_CHECKING:
    from mrseg.study.analysis.statistics import Statistics

_JSON_KEYS = ("measure", "term", "estimate", "low", "high", "p", "q", "n")
_FIGURES = ("estimate", "low", "high", "estimate_percent")


def command(
    results: options.Results,
    formula: Annotated[
        str | None,
        Option(
            metavar="TEXT",
            help="The predictors: columns joined by + * and :, as in 'group * age + sex'.",
        ),
    ] = None,
    measures: Annotated[
        list[str] | None,
        Option(
            metavar="GLOB",
            help="Test only these measures, such as '*Hippocampus*'. May be repeated.",
        ),
    ] = None,
    ratings: options.Ratings = None,
    repeatability: Annotated[
        bool,
        Option("--repeatability", help="Measure test-retest reliability, instead of a formula."),
    ] = False,
    intracranial: Annotated[
        bool, Option(help="Whether to adjust volumes for intracranial volume.")
    ] = True,
    site: Annotated[
        str | None,
        Option(metavar="COLUMN", help="Adjust for site, as named or numbered in this column."),
    ] = None,
    log: Annotated[
        list[str] | None,
        Option(metavar="GLOB", help="Log-transform these measures. Their effects are in percent."),
    ] = None,
    include_implausible: options.IncludeImplausible = False,
    exclude_focal: options.ExcludeFocal = False,
    output: Annotated[
        Path | None,
        Option(
            "--output",
            "-o",
            metavar="DIR",
            help="Where to write the files. The default is RESULTS/stats.",
        ),
    ] = None,
    as_json: Annotated[bool, Option("--json", help="Print the table as JSON.")] = False,
) -> None:
    """Test how a study's volumes depend on age, group or any other of its columns."""
    from mrseg._runtime.output import to_json
    from mrseg.study.analysis.statistics import run_statistics

    found = run_statistics(
        results,
        formula,
        measures=measures or (),
        ratings=ratings,
        repeatability=repeatability,
        intracranial=intracranial,
        site=site,
        log=log or (),
        include_implausible=include_implausible,
        exclude_focal=exclude_focal,
        out=output or options.folder_of(results) / "stats",
    )
    warn(found.warnings)
    if as_json:
        note(" ".join(found.description))
        keys = found.rows[0] if repeatability else _JSON_KEYS + (("unit",) if log else ())
        print(to_json([{k: row[k] for k in keys} for row in found.rows]), end="")
        return
    print(*found.description, "", sep="\n")
    if repeatability:
        _print_repeatability(found)
    else:
        _print_effects(found)
    print("Written:", *found.files, sep="\n  ")


def _print_effects(found: "Statistics") -> None:
    from mrseg.report.stats.effects import worth_showing
    from mrseg.report.stats.names import three_digits

    for term, of_term in found.tables.items():
        shown = worth_showing(of_term, found.measures)
        lines = [
            [found.headings[row["measure"]]]
            + [three_digits(row[name]) for name in _FIGURES]
            + [f"{row['p']:.2g}", f"{row['q']:.2g}", str(row["n"])]
            for row in shown
        ]
        print_table([term, "estimate", "95% CI from", "to", "% of mean", "p", "q", "scans"], lines)
        if rest := len(of_term) - len(shown):
            print(f"Not shown: {rest} more, none with q < 0.05. They are in the files.")
        print()


def _print_repeatability(found: "Statistics") -> None:
    lines = [
        [
            found.headings[row["measure"]],
            number(row["icc"], 3),
            percent(row["cv"]),
            str(row["subjects"]),
        ]
        for row in found.rows
    ]
    print_table(["measure", "ICC", "CV (%)", "participants"], lines)
    print()

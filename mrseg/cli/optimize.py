"""`mrseg optimize`"""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from mrseg.cli import options
from mrseg.cli.printing import number, print_table, progress_bar


def command(
    name: Annotated[
        str, Argument(metavar="FUNCTION", help="The test function. See `mrseg list functions`.")
    ],
    dim: Annotated[
        int | None,
        Option(
            metavar="D",
            help="The number of dimensions. The default is 5, unless the function has a fixed "
            "number.",
        ),
    ] = None,
    optimizer: Annotated[
        list[str] | None,
        Option(
            metavar="NAME",
            help="An optimizer to run. May be repeated; the others are tested against the first.",
        ),
    ] = None,
    runs: Annotated[
        int, Option(metavar="N", min=1, help="The number of runs of each optimizer.")
    ] = 10,
    budget: Annotated[
        int | None,
        Option(
            metavar="N",
            min=1,
            help="Function evaluations in each run. The default is 10,000 for each dimension.",
        ),
    ] = None,
    target: Annotated[
        float | None,
        Option(metavar="F", help="The value that counts as success. The default is the paper's."),
    ] = None,
    assignments: Annotated[
        list[str] | None,
        Option(
            "--set",
            metavar="optimizer.KEY=VALUE",
            help="Change a setting of all optimizers, or of one with NAME.KEY=VALUE.",
        ),
    ] = None,
    output: options.Output = Path("results"),
    seed: options.Seed = 0,
    jobs: options.Jobs = None,
    as_json: options.Json = False,
) -> None:
    """Run seeded trials of optimizers on a test function, and plot their convergence."""
    from mrseg._runtime.output import to_json
    from mrseg.pipeline.definition import parse_assignments
    from mrseg.study.analysis.optimizers import compare_optimizers

    with progress_bar(name) as progress:
        comparison = compare_optimizers(
            name,
            output,
            runs=runs,
            dimension=dim,
            optimizers=optimizer,
            settings=parse_assignments(assignments or []),
            budget=budget,
            target=target,
            seed=seed,
            jobs=jobs,
            progress=progress,
        )
    if as_json:
        print(to_json(comparison.rows), end="")
        return
    if comparison.target is None:
        success = "within 0.1% of the solution"
    else:
        success = f"at {comparison.target:.7g} or less"
    print(
        f"{comparison.title}: {runs} runs of up to {comparison.budget:,} evaluations. "
        f"Success is {success}.\n"
    )
    _print_rows(comparison.rows)
    print(f"Plot: {comparison.plot}")


def _print_rows(rows: list[dict[str, Any]]) -> None:
    tests = {}
    if len(rows) > 1:
        tests = {"p, values": "wilcoxon_p", "p, evaluations": "wilcoxon_p_evaluations"}
    lines = []
    for row in rows:
        summary = [
            row["optimizer"],
            f"{row['best']:.6g}",
            f"{row['mean']:.6g}",
            f"{row['successes']}/{row['runs']}",
            number(row["enes"], 0),
        ]
        p_values = [f"{row[key]:.2g}" if key in row else "" for key in tests.values()]
        lines.append(summary + p_values)
    print_table(["optimizer", "best", "mean", "successes", "ENES", *tests], lines)
    print("\nENES: all evaluations spent, divided by the successes.")
    if tests:
        print(f"p: Wilcoxon's test against {rows[0]['optimizer']}. Successful runs count as ties.")

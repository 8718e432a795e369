"""`mrseg optimize`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from mrseg.cli import options
from mrseg.cli.printing import number, print_table, progress
from mrseg.errors import InputError

if TYPE_CHECKING:
    from mrseg.optimize import Optimizer


def command(
    name: Annotated[str, Argument(metavar="FUNCTION", help="See `mrseg list functions`.")],
    dim: Annotated[int | None, Option(metavar="D", help="The default is 5, if it is free.")] = None,
    optimizer: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="May be repeated; the others are tested against the first."),
    ] = None,
    runs: Annotated[int, Option(metavar="N", min=1, help="For each optimizer.")] = 10,
    budget: Annotated[
        int | None, Option(metavar="N", min=1, help="Evaluations a run. The default is 10,000 D.")
    ] = None,
    target: Annotated[
        float | None, Option(metavar="F", help="Success. The default is the paper's.")
    ] = None,
    assignments: Annotated[
        list[str] | None,
        Option("--set", metavar="optimizer.KEY=VALUE", help="Or NAME.KEY=VALUE, for one of them."),
    ] = None,
    output: options.Output = Path("results"),
    seed: options.Seed = 0,
    jobs: options.Jobs = None,
    as_json: options.Json = False,
) -> None:
    """Run seeded trials of optimizers on a test function, and plot their convergence."""
    import numpy as np

    from mrseg.evaluation.paired import wilcoxon_p
    from mrseg.io.output import check_writable, to_json, write_whole
    from mrseg.optimize.benchmark.functions import find_function
    from mrseg.optimize.benchmark.trials import run_trials
    from mrseg.optimize.minimization import BUDGET_PER_DIMENSION
    from mrseg.optimize.registry import DEFAULT
    from mrseg.report.plots import convergence_plot

    function = find_function(name, dim)
    title = f"{name}-{function.dimension}"
    if target is None and function.minimum_value() is None:
        raise InputError(f"the minimum of {title} is not known. Give --target.")
    if target is not None and not np.isfinite(target):
        raise InputError(f"--target must be a finite number, not {target}.")
    chosen = _optimizers(optimizer or [DEFAULT], assignments)
    budget = budget or BUDGET_PER_DIMENSION * function.dimension
    check_writable(output)
    with progress(title, runs * len(chosen)) as advance:
        results = run_trials(function, chosen, runs, budget, target, seed, jobs, advance)

    rows = [trials.summary() for trials in results]
    for row, trials in zip(rows[1:], results[1:], strict=True):
        row["wilcoxon_p"] = wilcoxon_p(trials.final_values() - results[0].final_values())
        row["wilcoxon_p_evaluations"] = wilcoxon_p(trials.evaluations() - results[0].evaluations())
    counts = np.linspace(1, max(trials.evaluations().max() for trials in results), 400)
    curves = {trials.optimizer: trials.median_curve(counts) for trials in results}
    plot = output / f"{title}_convergence.png"
    write_whole({plot: convergence_plot(counts, curves, function.minimum_value(), title)})
    if as_json:
        print(to_json(rows), end="")
        return
    by_distance = target is None and function.solutions
    goal = (
        "within 0.1% of the solution"
        if by_distance
        else f"at {function.target() if target is None else target:.7g} or less"
    )
    print(f"{title}: {runs} runs of up to {budget:,} evaluations. Success is {goal}.\n")
    _print_rows(rows)
    print(f"Plot: {plot}")


def _optimizers(names: list[str], assignments: list[str] | None) -> dict[str, "Optimizer"]:
    from mrseg.errors import about, unknown
    from mrseg.optimize.registry import make_optimizer
    from mrseg.pipeline.definition import parse_assignments

    settings: dict[str, dict[str, Any]] = {name: {} for name in names}
    for setting, value in parse_assignments(assignments or []).items():
        owner, _, key = setting.rpartition(".")
        if owner not in ("", "optimizer", *names):
            raise unknown("optimizer in --set", owner, ["optimizer", *names])
        for name in [owner] if owner in names else names:
            settings[name][key] = value
    chosen = {}
    for name in names:
        make_optimizer(name)
        with about(name):
            chosen[name] = make_optimizer(name, settings[name])
    return chosen


def _print_rows(rows: list[dict[str, Any]]) -> None:
    tests = {"p, values": "wilcoxon_p", "p, evaluations": "wilcoxon_p_evaluations"}
    tests = tests if len(rows) > 1 else {}
    print_table(
        ["optimizer", "best", "mean", "successes", "ENES", *tests],
        (
            [
                row["optimizer"],
                f"{row['best']:.6g}",
                f"{row['mean']:.6g}",
                f"{row['successes']}/{row['runs']}",
                number(row["enes"], 0),
                *(f"{row[key]:.2g}" if key in row else "" for key in tests.values()),
            ]
            for row in rows
        ),
    )
    print("\nENES: all evaluations spent, divided by the successes.")
    if tests:
        print(f"p: Wilcoxon's test against {rows[0]['optimizer']}. Successes tie in value.")

"""Compare optimizers on one test function: trials, paired tests, and a plot of convergence."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mrseg._runtime.output import check_writable, write_whole
from mrseg._runtime.progress import Progress, step_counter
from mrseg.errors import InputError, about, unknown
from mrseg.evaluation.paired import wilcoxon_p
from mrseg.optimize.base import Optimizer
from mrseg.optimize.benchmark.functions import find_function
from mrseg.optimize.benchmark.trials import Trials, run_trials
from mrseg.optimize.minimization import BUDGET_PER_DIMENSION
from mrseg.optimize.registry import DEFAULT, make_optimizer
from mrseg.report.plots import convergence_plot

POINTS_PER_CURVE = 400


@dataclass(frozen=True)
class Comparison:
    """The outcome of `compare_optimizers`.

    Attributes
    ----------
    title : str
        The function and its dimension, such as "sphere-5".
    budget : int
        The most evaluations that a run could spend.
    target : float or None
        The value at or below which a run succeeds. None if it must come near a known solution.
    rows : list of dict
        Each optimizer's `Trials.summary`. All but the first also have `wilcoxon_p` and
        `wilcoxon_p_evaluations`, from tests against the first.
    plot : Path
        The convergence plot.
    """

    title: str
    budget: int
    target: float | None
    rows: list[dict[str, Any]]
    plot: Path


def compare_optimizers(
    name: str,
    output: Path,
    *,
    runs: int,
    dimension: int | None = None,
    optimizers: Sequence[str] | None = None,
    settings: Mapping[str, object] | None = None,
    budget: int | None = None,
    target: float | None = None,
    seed: int = 0,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> Comparison:
    """Run seeded trials of optimizers on a test function, and plot their convergence.

    Parameters
    ----------
    name : str
        The test function.
    output : Path
        The folder for the plot.
    runs : int
        The number of runs of each optimizer.
    dimension : int, optional
        The function's number of coordinates, if that is free.
    optimizers : sequence of str, optional
        Their names. The others are tested against the first.
    settings : mapping, optional
        Values by "optimizer.KEY" for all of the optimizers, or by "NAME.KEY" for one.
    budget : int, optional
        Evaluations for each run, by default 10,000 for each dimension.
    target : float, optional
        The value that counts as success, by default the function's own.
    seed : int
        The same seed gives the same result, with any number of `jobs`.
    jobs : int, optional
        The number of processes, by default one for each core.
    progress : callable, optional
        Called with the number of runs done, and the number in all.

    Returns
    -------
    Comparison
    """
    function = find_function(name, dimension)
    title = f"{name}-{function.dimension}"
    if target is None and function.minimum_value() is None:
        raise InputError(f"the minimum of {title} is not known. Give --target.")
    if target is not None and not np.isfinite(target):
        raise InputError(f"--target must be a finite number, not {target}.")
    chosen = _make_optimizers(optimizers or [DEFAULT], settings or {})
    budget = budget or BUDGET_PER_DIMENSION * function.dimension
    check_writable(output)

    advance = step_counter(progress, runs * len(chosen))
    results = run_trials(function, chosen, runs, budget, target, seed, jobs, advance)
    rows = _summaries(results)
    plot = output / f"{title}_convergence.png"
    write_whole({plot: _plot(results, function.minimum_value(), title)})

    if target is None and not function.solutions:
        target = function.target()
    return Comparison(title, budget, target, rows, plot)


def _make_optimizers(names: Sequence[str], settings: Mapping[str, object]) -> dict[str, Optimizer]:
    options: dict[str, dict[str, object]] = {name: {} for name in names}
    for setting, value in settings.items():
        owner, _, key = setting.rpartition(".")
        if owner in names:
            options[owner][key] = value
        elif owner in ("", "optimizer"):
            for name in names:
                options[name][key] = value
        else:
            raise unknown("optimizer in --set", owner, ["optimizer", *names])
    optimizers = {}
    for name in names:
        make_optimizer(name)  # An unknown name is refused here, so that it gets no prefix.
        with about(name):
            optimizers[name] = make_optimizer(name, options[name])
    return optimizers


def _summaries(results: Sequence[Trials]) -> list[dict[str, Any]]:
    first, *others = results
    rows = [first.summary()]
    for trials in others:
        row = trials.summary()
        row["wilcoxon_p"] = wilcoxon_p(trials.final_values() - first.final_values())
        row["wilcoxon_p_evaluations"] = wilcoxon_p(trials.evaluations() - first.evaluations())
        rows.append(row)
    return rows


def _plot(results: Sequence[Trials], minimum: float | None, title: str) -> bytes:
    longest = max(trials.evaluations().max() for trials in results)
    evaluations = np.linspace(1, longest, POINTS_PER_CURVE)
    curves = {trials.optimizer: trials.median_curve(evaluations) for trials in results}
    return convergence_plot(evaluations, curves, minimum, title)

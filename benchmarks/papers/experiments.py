"""Long experiments on optimizers: runs that resume where they stopped, and rank tests on them.

Every finished run is appended to a file in results/trials/. A run is known by its function,
settings, budget and seed, so delete that folder after changing an optimizer's code.
"""

import json
import math
import sys
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy.stats import mannwhitneyu, rankdata

from mrseg._runtime.processes import in_processes
from mrseg.optimize import Optimizer, PopulationOptimizer, Problem
from mrseg.optimize.benchmark.functions import Function
from mrseg.optimize.benchmark.trials import Trial, Trials, run_trial
from mrseg.optimize.csa_de_eda import CsaDeEda
from mrseg.optimize.de import De
from mrseg.optimize.de_eda import DeEda
from mrseg.optimize.eda import Eda

LOGS = Path(__file__).parent.parent / "results/trials"
SEED = 0  # of the runs that are reported
LEVEL = 0.05  # of each two-sided test
SOLVED = 1e-8  # Smaller errors count as equal, as in the CEC contests.
CURVE_POINTS = 60
ALIKE_VALUES, ALIKE_POINTS = 1e-13, 1e-7  # relative, and as a share of the box


@dataclass(frozen=True)
class Case:
    """One optimizer on one function. With no `target`, the function's own mark of success holds."""

    name: str
    function: Function
    optimizer: Optimizer
    budget: int
    target: float | None = None

    def key(self) -> str:
        return f"{self.name}-{self.function.dimension} {self.optimizer} {self.budget} {self.target}"


@dataclass(frozen=True)
class Outcome(Trials):
    seconds: np.ndarray
    """Each run's processor time."""


@dataclass
class UntilCollapse(Optimizer):
    """Spends the budget once the population is one point, which DE and EDAs never leave."""

    inner: PopulationOptimizer

    def start(self, problem: Problem, guesses: np.ndarray) -> None:
        self.inner.start(problem, guesses)

    def step(self, problem: Problem) -> None:
        self.inner.step(problem)
        values, points = self.inner.values, self.inner.points
        if problem.finished or not math.isclose(values.min(), values.max(), rel_tol=ALIKE_VALUES):
            return
        if (np.ptp(points, axis=0) < ALIKE_POINTS * problem.width).all():
            problem.evaluations = problem.budget


def runs(default: int) -> int:
    """The number after --runs, if there is one."""
    return int(sys.argv[sys.argv.index("--runs") + 1]) if "--runs" in sys.argv else default


def resumed(log: str, work: Callable[..., Any], tasks: dict[str, tuple[Any, ...]]) -> list[Any]:
    """`work(*task)` for each task, on all cores, unless the log has a result under its key."""
    path, done = LOGS / f"{log}.jsonl", {}
    path.parent.mkdir(parents=True, exist_ok=True)
    for line in path.read_text(encoding="utf-8").splitlines() if path.exists() else []:
        with suppress(json.JSONDecodeError):  # the line at which a run was interrupted
            done |= json.loads(line)
    missing = [key for key in tasks if key not in done]
    results = in_processes(work, [tasks[key] for key in missing])
    for count, (key, result) in enumerate(zip(missing, results, strict=True), 1):
        line = json.dumps({key: result})
        with path.open("a", encoding="utf-8") as file:
            file.write(f"\n{line}")
        done |= json.loads(line)
        if sys.stderr.isatty():
            print(f"{log}: {count} of {len(missing)}", end="\r", file=sys.stderr)
    return [done[key] for key in tasks]


def run_cases(log: str, cases: Sequence[Case], count: int) -> list[Outcome]:
    """`count` runs of each case. Run i has the seed (`SEED`, i)."""
    tasks, keys = {}, []
    for case in cases:
        keys.append([f"{case.key()} {SEED} {run}" for run in range(count)])
        tasks |= {key: (case, (SEED, run)) for run, key in enumerate(keys[-1])}
    results = dict(zip(tasks, resumed(log, _timed_trial, tasks), strict=True))
    outcomes = []
    for case, its_keys in zip(cases, keys, strict=True):
        trials, seconds = zip(*(results[key] for key in its_keys), strict=True)
        name = type(case.optimizer).__name__
        outcomes.append(Outcome(name, [Trial(*trial) for trial in trials], np.array(seconds)))
    return outcomes


def trial_of(case: Case, seed: tuple[int, int]) -> Trial:
    optimizer = case.optimizer
    if isinstance(optimizer, De | Eda | DeEda | CsaDeEda) and not getattr(optimizer, "restart", 0):
        optimizer = UntilCollapse(optimizer)
    return run_trial(case.function, optimizer, case.budget, case.target, seed)


def _timed_trial(case: Case, seed: tuple[int, int]) -> tuple[Trial, float]:
    start = time.process_time()
    trial = trial_of(case, seed)
    seconds = time.process_time() - start
    # Enough of the history for a plot: the last improvement before each of some marks.
    marks = np.geomspace(1, case.budget, CURVE_POINTS), np.linspace(1, case.budget, CURVE_POINTS)
    counts = [count for count, _ in trial.history]
    kept = np.unique(np.searchsorted(counts, np.concatenate(marks), side="right") - 1)
    return trial._replace(history=[trial.history[i] for i in kept if i >= 0]), seconds


def rank_test(first: np.ndarray, second: np.ndarray) -> tuple[str, float]:
    """Wilcoxon's rank-sum test: + if `first` is lower, − if it is higher, or else =; and p."""
    if np.ptp(np.concatenate([first, second])) == 0:
        return "=", 1.0
    statistic, p = mannwhitneyu(first, second)
    return "=" if p >= LEVEL else "+" if statistic < len(first) * len(second) / 2 else "−", p


def compare_errors(first: np.ndarray, second: np.ndarray) -> tuple[str, float]:
    """`rank_test` on distances from the minimum, where all that are solved tie."""
    return rank_test(np.maximum(first, SOLVED), np.maximum(second, SOLVED))


def compare_races(first: Trials, second: Trials) -> tuple[str, float]:
    """`rank_test` where successes rank by their evaluations, ahead of failures by their values."""
    trials = [*first.runs, *second.runs]
    failed = np.array([not trial.success for trial in trials])
    scores = [trial.evaluations if trial.success else round(trial.value, 8) for trial in trials]
    places = rankdata(scores) + failed * len(trials)
    return rank_test(places[: len(first.runs)], places[len(first.runs) :])


def tally(signs: Sequence[str]) -> str:
    """Wins, ties and losses."""
    return " / ".join(str(signs.count(sign)) for sign in "+=−")


def figure(value: float | None, digits: int = 3) -> str:
    return "" if value is None else f"{value:.{digits}g}"

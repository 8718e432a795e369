"""Seeded trials of optimizers on a test function, and their summary."""

from collections.abc import Callable, Mapping
from copy import deepcopy
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from mrseg._runtime.processes import in_processes
from mrseg.optimize.base import Optimizer
from mrseg.optimize.benchmark.functions import Function
from mrseg.optimize.problem import Problem


class Trial(NamedTuple):
    value: float
    evaluations: int
    success: bool
    target: float | None
    history: list[tuple[int, float]]


@dataclass(frozen=True)
class Trials:
    """One optimizer's runs. Run i has the same seed for every optimizer."""

    optimizer: str
    runs: list[Trial]

    @property
    def values(self) -> np.ndarray:
        return np.array([run.value for run in self.runs])

    def final_values(self) -> np.ndarray:
        """Values for paired tests. Successes tie, as how far each passed its target is chance."""
        return np.array([run.target if run.success else run.value for run in self.runs])

    def evaluations(self) -> np.ndarray:
        return np.array([run.evaluations for run in self.runs])

    def summary(self) -> dict[str, Any]:
        """ENES, the expected evaluations for a success, is all spent over the successes."""
        successes = sum(run.success for run in self.runs)
        spent = sum(run.evaluations for run in self.runs)
        return {
            "optimizer": self.optimizer,
            "best": float(self.values.min()),
            "mean": float(self.values.mean()),
            "successes": successes,
            "runs": len(self.runs),
            "enes": spent / successes if successes else None,
        }

    def median_curve(self, evaluations: np.ndarray) -> np.ndarray:
        """The median over the runs of the best value after so many evaluations."""
        curves = []
        for run in self.runs:
            counts, values = zip((0, np.inf), *run.history, strict=True)
            latest = np.searchsorted(counts, evaluations, side="right") - 1
            curves.append(np.array(values)[latest])
        return np.median(curves, axis=0)


def run_trials(
    function: Function,
    optimizers: Mapping[str, Optimizer],
    runs: int,
    budget: int,
    target: float | None = None,
    seed: int = 0,
    jobs: int | None = None,
    advance: Callable[[], None] = lambda: None,
) -> list[Trials]:
    """A run ends at `target`, or else at the function's own mark of success, or with the budget."""
    tasks = [
        (function, optimizer, budget, target, (seed, run))
        for optimizer in optimizers.values()
        for run in range(runs)
    ]
    done = []
    for trial in in_processes(run_trial, tasks, jobs):
        done.append(trial)
        advance()
    return [Trials(name, done[i * runs : (i + 1) * runs]) for i, name in enumerate(optimizers)]


def run_trial(
    function: Function,
    optimizer: Optimizer,
    budget: int,
    target: float | None,
    seed: tuple[int, int],
) -> Trial:
    by_distance = target is None and bool(function.solutions)

    class Search(Problem):
        @property
        def reached_target(self) -> bool:
            if by_distance:
                return bool(self.history) and function.is_near_solution(self.best_point)
            return super().reached_target

    target = function.target() if target is None else target
    problem = Search(function.formula, *function.box(), budget, np.random.default_rng(seed), target)
    deepcopy(optimizer).run(problem)
    return Trial(
        problem.best_value, problem.evaluations, problem.reached_target, target, problem.history
    )

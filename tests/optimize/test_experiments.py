"""What the verdicts on the papers rest on: resumed runs, rank tests, and compact DE in lockstep."""

from dataclasses import replace

import experiments
import numpy as np
import pytest
import tuning
from experiments import Case, UntilCollapse, compare_errors, compare_races, rank_test, run_cases
from lockstep import run_in_lockstep

from mrseg.optimize import Problem
from mrseg.optimize.benchmark.functions import find_function
from mrseg.optimize.benchmark.trials import Trial, Trials, run_trial, run_trials
from mrseg.optimize.registry import make_optimizer

RASTRIGIN = find_function("rastrigin", 6)


def test_an_interrupted_experiment_runs_only_what_is_missing(tmp_path, monkeypatch):
    started = []

    def here(work, tasks):
        started.append(len(tasks))
        return (work(*task) for task in tasks)

    monkeypatch.setattr(experiments, "LOGS", tmp_path)
    monkeypatch.setattr(experiments, "in_processes", here)
    cases = [
        Case("rastrigin", RASTRIGIN, make_optimizer("de", {"scale": f}), 400) for f in (0.4, 1)
    ]
    run_cases("log", cases, 2)
    log = tmp_path / "log.jsonl"
    log.write_text(log.read_text()[:-9])
    outcomes = run_cases("log", cases, 3)
    run_cases("log", cases, 3)
    assert started == [4, 3, 0]
    for case, outcome in zip(cases, outcomes, strict=True):
        (whole,) = run_trials(RASTRIGIN, {"": case.optimizer}, 3, 400, jobs=1)
        assert outcome.values.tolist() == whole.values.tolist()


def test_the_rank_test_says_which_side_is_lower():
    low, high = np.arange(5.0), np.arange(5.0) + 5
    assert rank_test(low, high) == ("+", pytest.approx(2 / 252))  # 2 of the 10-choose-5 splits
    assert rank_test(high, low)[0] == "−"
    assert rank_test(low, low + 0.5)[0] == "="
    assert compare_errors(low * 1e-12, high * 1e-12) == ("=", 1)


def test_a_slow_success_ranks_between_a_fast_one_and_a_failure():
    fast, slow, failed = (
        Trials("", [Trial(value - run / 100, evaluations + run, won, 1, []) for run in range(5)])
        for value, evaluations, won in [(0.9, 10, True), (0.1, 900, True), (1.5, 20, False)]
    )
    assert compare_races(fast, slow)[0] == compare_races(slow, failed)[0] == "+"


@pytest.mark.parametrize("elitism", ["persistent", "non-persistent"])
@pytest.mark.parametrize(
    ("name", "options"), [("cde", {}), ("pcde", {}), ("pcde", {"exchange": "mean"})]
)
def test_one_run_in_lockstep_is_the_optimizers_own(name, options, elitism):
    optimizer = make_optimizer(name, {"elitism": elitism, **options})
    in_lockstep = run_in_lockstep(RASTRIGIN, [optimizer], [50, 300], seed=1)
    problem = Problem(RASTRIGIN.formula, *RASTRIGIN.box(), 10**6, np.random.default_rng(1))
    optimizer.start(problem, np.empty((0, 6)))
    for _ in range(300):
        optimizer.step(problem)
    assert in_lockstep[0, 0] > in_lockstep[1, 0] == problem.best_value


def test_runs_in_lockstep_share_no_elite():
    optimizers = [make_optimizer("pcde"), make_optimizer("cde")] * 3
    (best,) = run_in_lockstep(RASTRIGIN, optimizers, [100], seed=1)
    assert len(set(best)) == 6


def test_ending_a_collapsed_run_changes_no_result():
    optimizer = make_optimizer("de", {"population": 10, "scale": 0.6, "crossover": 0.3})
    function, asked = find_function("foxholes", 2), []

    def counted(points):
        asked.append(len(points))
        return function.formula(points)

    whole = run_trial(function, optimizer, 20_000, -99, (0, 0))
    short = run_trial(
        replace(function, formula=counted), UntilCollapse(optimizer), 20_000, -99, (0, 0)
    )
    assert sum(asked) < 10_000
    assert (short.value, short.evaluations) == (pytest.approx(whole.value, abs=1e-10), 20_000)


@pytest.fixture
def brief_tuning(monkeypatch):
    monkeypatch.setattr(tuning, "CHALLENGERS_PER_SETTING", 5)
    monkeypatch.setattr(tuning, "STAGES", (1, 2, 4))


def test_tuned_settings_succeed_on_other_seeds_where_the_first_fail(brief_tuning):
    sphere, clumsy = find_function("sphere", 4), make_optimizer("de", {"population": 400})
    settings = tuning.best_settings(Case("sphere", sphere, clumsy, 3000, 1e-3))
    optimizers = {"before": clumsy, "after": replace(clumsy, **settings)}
    before, after = run_trials(sphere, optimizers, 10, 3000, 1e-3, jobs=1)
    assert before.summary()["successes"] == 0
    assert after.summary()["successes"] >= 8


def test_tuning_leaves_the_receptor_editing_on(brief_tuning, monkeypatch):
    monkeypatch.setattr(tuning, "CHOICES", {"population": (20, 40), "replacement": (0.001, 0.5)})
    optimizer = make_optimizer("csa-de-eda", {"population": 40, "replacement": 0.5})
    # Half the population drawn from a Gaussian stalls in Rosenbrock's valley.
    case = Case("rosenbrock", find_function("rosenbrock", 3), optimizer, 4000)
    assert tuning.best_settings(case)["replacement"] == 0.5

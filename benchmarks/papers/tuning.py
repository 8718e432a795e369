"""Settings for one optimizer on one function, by racing challengers against the best so far.

Challengers are in turn random, and neighbours of the best. Most lose within a run or two.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from experiments import Case, resumed, trial_of

from mrseg.optimize.benchmark.trials import Trial

SEED = 1  # Reported runs have the seed 0.
CHALLENGERS_PER_SETTING = 40
STAGES = (1, 2, 4, 8, 16, 40)  # A challenger must be no worse after so many runs.
PATIENCE = 3  # Once the best never fails, a run ends at this many times its slowest.
MOST_GENERATIONS = 5000  # Small populations that are stuck would take most of the time.
CHOICES = {
    "population": (15, 20, 30, 40, 60, 100, 150, 200, 400, 1000, 2000),
    "scale": (0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0, 1.5),
    "crossover": (0.0, 0.1, 0.3, 0.5, 0.9, 0.95, 1.0),
    "delta": (0.3, 0.6, 0.8, 0.9, 0.95, 0.99),
    "clones": (1, 2, 3, 4, 6, 10),
    "replacement": (0.005, 0.02, 0.05, 0.1, 0.2, 0.3),
    "selection": (0.1, 0.25, 0.5, 0.75, 1.0),
}

Settings = dict[str, Any]


def tuned(log: str, cases: Sequence[Case]) -> list[Case]:
    """Each case with the settings that suit it best."""
    found = resumed(f"{log}-tuning", best_settings, {case.key(): (case,) for case in cases})
    return [_with_settings(case, settings) for case, settings in zip(cases, found, strict=True)]


def best_settings(case: Case) -> Settings:
    """The settings that succeed most often and, among those, soonest."""
    rng = np.random.default_rng(SEED)
    best = {
        name: getattr(case.optimizer, name) for name in CHOICES if hasattr(case.optimizer, name)
    }
    record = [trial_of(case, (SEED, run)) for run in range(STAGES[-1])]
    for turn in range(CHALLENGERS_PER_SETTING * len(best)):
        challenger = _neighbour(best, rng) if turn % 2 else _random(best, rng)
        if challenger == best or not _uses_every_step(challenger):
            continue
        if better := _race(_with_settings(case, challenger), record, rng):
            best, record = challenger, better
    return best


def _with_settings(case: Case, settings: Settings) -> Case:
    return replace(case, optimizer=replace(case.optimizer, **settings))


def _random(settings: Settings, rng: np.random.Generator) -> Settings:
    return {name: rng.choice(CHOICES[name]).item() for name in settings}


def _neighbour(settings: Settings, rng: np.random.Generator) -> Settings:
    """Each setting may move to the next choice up or down."""
    moved = {}
    for name, value in settings.items():
        place = np.searchsorted(CHOICES[name], value) + rng.choice([-1, 0, 0, 1])
        moved[name] = CHOICES[name][np.clip(place, 0, len(CHOICES[name]) - 1)]
    return moved


def _uses_every_step(settings: Settings) -> bool:
    """With no antibody to edit, CSA-DE/EDA would be tuned into another algorithm."""
    return round(settings.get("replacement", 1) * settings["population"]) > 0


def _race(challenger: Case, record: list[Trial], rng: np.random.Generator) -> list[Trial] | None:
    """The challenger's runs, if they are no worse than `record`, which has one for each seed."""
    budget = min(challenger.budget, MOST_GENERATIONS * challenger.optimizer.population)
    if all(trial.success for trial in record):
        budget = min(budget, PATIENCE * max(trial.evaluations for trial in record))
    hurried, trials = replace(challenger, budget=budget), {}
    # A new order for each race, or else the best would be whichever is lucky on the first seeds.
    for run in rng.permutation(len(record)).tolist():
        trials[run] = trial_of(hurried, (SEED, run))
        rival = [record[run] for run in trials]
        if len(trials) in STAGES and _cost([*trials.values()]) > _cost(rival):
            return None
    return [trials[run] for run in range(len(record))]


def _cost(trials: list[Trial]) -> tuple[float, ...]:
    """Failures count first, then the evaluations of the successes, then the values."""
    spent = [trial.evaluations for trial in trials if trial.success]
    return len(trials) - len(spent), sum(spent), sum(trial.value for trial in trials)

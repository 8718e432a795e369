"""Settings for one optimizer on one function, by a random search that drops the worst in rounds."""

from dataclasses import replace

import numpy as np
from experiments import Case, Outcome, run_cases

SEED = 1  # Reported runs have the seed 0.
CANDIDATES_PER_SETTING = 12
FIRST_RUNS, SECOND_RUNS, LAST_RUNS = 2, 8, 20
FINALISTS = 3
CHOICES = {
    "population": (15, 20, 30, 40, 60, 100, 200),
    "scale": (0.4, 0.5, 0.6, 0.7, 0.8, 1.0, 1.5),
    "crossover": (0.0, 0.1, 0.3, 0.9, 1.0),
    "delta": (0.3, 0.6, 0.9, 0.95, 1.0),
    "clones": (1, 2, 3, 4, 6, 10),
    "replacement": (0.02, 0.05, 0.1, 0.2),
    "selection": (0.25, 0.5, 0.75, 1.0),
}


def tuned(log: str, case: Case) -> Case:
    """The case with the settings that succeed most often and, among those, soonest."""
    rng = np.random.default_rng(SEED)
    names = [name for name in CHOICES if hasattr(case.optimizer, name)]
    candidates = [case]
    while len(candidates) < CANDIDATES_PER_SETTING * len(names):
        drawn = {name: rng.choice(CHOICES[name]).item() for name in names}
        candidates.append(replace(case, optimizer=replace(case.optimizer, **drawn)))
    for count, kept in [
        (FIRST_RUNS, len(candidates) // 4),
        (SECOND_RUNS, FINALISTS),
        (LAST_RUNS, 1),
    ]:
        outcomes = run_cases(log, candidates, count, SEED)
        ranked = sorted(zip(outcomes, candidates, strict=True), key=lambda pair: _merit(pair[0]))
        candidates = [candidate for _, candidate in ranked[:kept]]
    return candidates[0]


def _merit(outcome: Outcome) -> tuple[float, ...]:
    summary = outcome.summary()
    return -summary["successes"], summary["enes"] or 0, summary["mean"]

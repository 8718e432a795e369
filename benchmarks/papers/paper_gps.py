"""The success rates of Zhang and others (2013). Our copy of the paper has lost its table.

The paper sets no limit on evaluations, so the budget here is ten times mrseg's usual one.
"""

from dataclasses import replace

import numpy as np
from common import publish
from convergence_plots import curves_of, draw
from experiments import Case, compare_races, figure, run_cases, runs, tally

from mrseg.optimize.benchmark.functions import find_function
from mrseg.optimize.registry import make_optimizer

DIMENSIONS = {"hump": 2, "powell": 4, "rosenbrock": 2, "schaffer": 2, "woods": 4}
OPTIMIZERS = ("gps", "ga", "pattern-search")
BUDGET_PER_DIMENSION = 100_000
PLOTTED = ("powell", "rosenbrock", "woods")

if __name__ == "__main__":
    rows, panels = [], {}
    for name, dimension in DIMENSIONS.items():
        function, budget = find_function(name, dimension), BUDGET_PER_DIMENSION * dimension
        if name == "rosenbrock":
            function = replace(function, solutions=((1, 1),))
        cases = [Case(name, function, make_optimizer(o), budget) for o in OPTIMIZERS]
        outcomes = dict(zip(OPTIMIZERS, run_cases("gps", cases, runs(20)), strict=True))
        for label, outcome in outcomes.items():
            ours, (sign, p) = outcome.summary(), compare_races(outcomes["gps"], outcome)
            rows.append([name, label, ours["runs"], budget, ours["successes"]])
            rows[-1].append(round(np.median(outcome.evaluations())))
            rows[-1] += ["", ""] if label == "gps" else [sign, figure(p, 2)]
        if name in PLOTTED:
            panels[f"{name}, {dimension} dimensions"] = {
                label: curves_of(outcome, budget, 0) for label, outcome in outcomes.items()
            }
    header = ["Function", "Optimizer", "Runs", "Budget", "Successes", "Median evaluations"]
    publish("gps", [*header, "GPS against it", "p"], rows)
    draw("gps", panels)
    summary = []
    for label in OPTIMIZERS:
        own = [row for row in rows if row[1] == label]
        against = "" if label == "gps" else tally([row[6] for row in own])
        summary.append([f"`{label}`", *(row[4] for row in own), against])
    names = [name.capitalize() for name in DIMENSIONS]
    publish("gps-verdict", [f"Successes in {runs(20)} runs", *names, "GPS against it"], summary)

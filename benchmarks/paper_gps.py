"""The success rates of Zhang and others (2013). Our copy of the paper has lost its table."""

from dataclasses import replace

from common import publish
from yardsticks import YARDSTICKS, runs

from mrseg.optimize.benchmark.functions import find_function
from mrseg.optimize.benchmark.trials import run_trials
from mrseg.optimize.registry import make_optimizer

if __name__ == "__main__":
    optimizers = {name: make_optimizer(name) for name in ("gps", "ga", "pattern-search")}
    rows = []
    for name, dimension in {
        "hump": 2,
        "powell": 4,
        "rosenbrock": 2,
        "schaffer": 2,
        "woods": 4,
    }.items():
        function, budget = find_function(name, dimension), 10_000 * dimension
        if name == "rosenbrock":
            function = replace(function, solutions=((1, 1),))
        results = run_trials(function, optimizers, runs(100), budget)
        results += run_trials(function, YARDSTICKS, min(runs(100), 20), budget)
        rows.append([name, *("{successes}/{runs}".format(**t.summary()) for t in results)])
    publish("gps", ["Function", *optimizers, *YARDSTICKS], rows)

"""Table 1 of Gao, Wang and Ovaska (2009): CSA and CSA-DE on five functions in 50 dimensions."""

from dataclasses import replace

from common import publish
from yardsticks import YARDSTICKS, beside, runs

from mrseg.optimize.benchmark.functions import find_function
from mrseg.optimize.benchmark.trials import run_trials
from mrseg.optimize.registry import make_optimizer

# The half-width of the box, and the published means of CSA and CSA-DE.
PUBLISHED = {
    "ackley": (32, 19.7493, 1.0419e-4),
    "griewank": (100, 135.7764, 115.0552),
    "rastrigin": (5.12, 455.9070, 9.4486e-6),
    "rosenbrock": (10, 1.5870e6, 48.8484),
    "sphere": (100, 7.6837e4, 4.5101e-4),
}
BUDGET = 500_000  # the paper's 10,000 iterations, at the 50 clones of plain CSA

if __name__ == "__main__":
    optimizers = {name: make_optimizer(name) for name in ("csa", "csa-de")} | YARDSTICKS
    rows = []
    for name, (reach, *published) in PUBLISHED.items():
        function = replace(find_function(name, 50), low=-reach, high=reach)
        results = run_trials(function, optimizers, runs(2), BUDGET, target=1e-8)
        pairs = zip(results, [*published, None, None], strict=True)
        rows.append([name, *(beside(trials.values.mean(), paper) for trials, paper in pairs)])
    publish("csa-de", ["Function", *optimizers], rows)

"""Table 6 of Liu and others (2016): errors in 30 dimensions. With --cec2014, also their Table 8."""

import sys
from dataclasses import replace

from common import publish
from yardsticks import YARDSTICKS, beside, runs

from mrseg.optimize.benchmark.functions import find_function
from mrseg.optimize.benchmark.trials import run_trials
from mrseg.optimize.registry import make_optimizer

OPTIMIZERS = ("harfo", "abc", "arfo", "pso", "ccga")
TABLE_6 = {
    "sphere": (4.28e-13, 1.32e-20, 8.45e-3, 0.641, 1.29e-20),
    "rosenbrock": (0.727, 3.97, 69.4, 264, 3.88),
    "rastrigin": (2.16e-13, 49.5, 75.8, 132, 49.0),
    "schwefel": (7.65e-4, 2.86e-4, 4461, 297, 2.81e-4),
    "griewank": (5.02e-3, 0.0839, 0.929, 3.95, 0.0829),
    "cec2005-f1": (4.05e-14, 7.56e-14, 631, 94.4, 7.47e-14),
    "cec2005-f6": (8.48, 24.3, 1.47, 7.04e6, 24.0),
    "cec2005-f2": (196, 907, 195, 2.09e4, 896),
    "cec2005-f7": (1602, 2095, 5250, 2518, 2066),
    "cec2005-f9": (6.81, 59.0, 349, 66.1, 58.3),
}
TABLE_8 = {
    "cec2014-f1": (16.8, 1.98e7, 1.26e7, 2.94e8, 196),
    "cec2014-f2": (31.5, 759, 1.01e8, 7.02e8, 750),
    "cec2014-f3": (29.0, 13.0, 153, 457, 13.0),
    "cec2014-f4": (22.5, 24.5, 24.3, 25.5, 27.2),
    "cec2014-f5": (42.7, 19.0, 36.3, 50.5, 19.0),
    "cec2014-f6": (3.11e-3, 1.32e-3, 5.65, 124, 1.47e-3),
    "cec2014-f7": (6.16e-6, 512, 159, 313, 591),
    "cec2014-f8": (2191, 6.16e6, 3.56e5, 2015, 7.11e6),
    "cec2014-f9": (473, 1.66e4, 857, 7.31e6, 1.53e4),
    "cec2014-f10": (246, 274, 295, 479, 252),
}

if __name__ == "__main__":
    optimizers = {name: make_optimizer(name) for name in OPTIMIZERS} | YARDSTICKS
    rows = []
    for name, published in (TABLE_6 | (TABLE_8 if "--cec2014" in sys.argv else {})).items():
        function = find_function(name, 30)
        if name == "rosenbrock":
            function = replace(function, low=-30, high=30)
        minimum = function.minimum_value() or 0
        results = run_trials(function, optimizers, runs(3), 100_000, target=minimum + 1e-20)
        pairs = zip(results, [*published, None, None], strict=True)
        rows.append([name, *(beside(t.values.mean() - minimum, paper) for t, paper in pairs)])
    publish("harfo", ["Function", *optimizers], rows)

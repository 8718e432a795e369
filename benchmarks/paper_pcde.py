"""Table 1 of Sui and others (2020): persistent cDE and pcDE, in 10 dimensions where free."""

from common import publish
from yardsticks import YARDSTICKS, beside, runs

from mrseg.optimize.benchmark.functions import FUNCTIONS, find_function
from mrseg.optimize.benchmark.trials import run_trials
from mrseg.optimize.registry import make_optimizer

PUBLISHED = {
    "cec2005-f1": (6.652e-2, 2.424e-14, 8.056e-18),
    "cec2005-f2": (1.261e-2, 5.385e-12, 9.841),
    "rosenbrock": (74.20, 41.44, 20.89),
    "shifted-ackley": (3.998, 4.547e-9, 9.988e-10),
    "shifted-rotated-ackley": (0.1064, 0.04885, 0.2491),
    "shifted-griewank": (1.792e-16, 1.411e-16, 1.342e-9),
    "shifted-rotated-griewank": (0.8881, 0.8518, 2.361),
    "cec2005-f9": (0.8955, 1.027e-10, 4.601),
    "cec2005-f10": (44.67, 38.31, 18.51),
    "shifted-noncontinuous-rastrigin": (1.7, 0.2, 5.1),
    "schwefel-2.22": (0.0, 0.0, 1.448e-11),
    "schwefel-2.21": (8.391e-8, 1.293e-13, 0.7883),
    "penalized-1": (7.280e-21, 4.627e-21, 4.858e-21),
    "penalized-2": (8.588e-21, 2.515e-21, 3.552e-21),
    "cec2005-f5": (1.103e4, 2.553e3, 1.567e4),
    "cec2005-f11": (8.291, 8.099, 26.96),
    "cec2005-f12": (203.1, 2505, 668.4),
    "kowalik": (6.540e-3, 5.065e-3, 5.317e-3),
    "camel": (333.3, -0.7316, -1.032),
    "branin": (1.529, 0.4154, 0.5507),
    "hartman-3": (-3.859, -3.785, -3.863),
    "hartman-6": (-3.274, -3.263, -3.298),
    "shekel-5": (-6.147, -5.609, -4.419),
    "shekel-7": (-4.982, -5.581, -6.911),
    "shekel-10": (-3.424, -7.477, -5.178),
}

if __name__ == "__main__":
    optimizers = {
        "cde": make_optimizer("cde"),
        "pcde, optimal": make_optimizer("pcde"),
        "pcde, mean": make_optimizer("pcde", {"exchange": "mean"}),
    } | YARDSTICKS
    rows = []
    for name, published in PUBLISHED.items():
        fixed = name in FUNCTIONS and isinstance(FUNCTIONS[name].dimensions, int)
        function = find_function(name, None if fixed else 10)
        minimum = function.minimum_value() or 0
        # Equal evaluations. The paper counts iterations, which gives pcDE three times as many.
        results = run_trials(
            function, optimizers, runs(2), 5000 * function.dimension, minimum + 1e-8
        )
        offset = minimum if name.startswith("cec") else 0
        pairs = zip(results, [*published, None, None], strict=True)
        rows.append([name, *(beside(t.values.mean() - offset, paper) for t, paper in pairs)])
    publish("pcde", ["Function", *optimizers], rows)

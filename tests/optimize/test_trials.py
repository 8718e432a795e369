import json

import numpy as np
import pytest
from numpy.polynomial.chebyshev import cheb2poly
from scipy.optimize import minimize, rosen

from mrseg.optimize.benchmark import iceo_constants
from mrseg.optimize.benchmark.functions import find_function
from mrseg.optimize.benchmark.trials import Trial, Trials

# Minimisers from the literature.
SOLUTIONS = {
    **dict.fromkeys(
        ["sphere", "ackley", "griewank", "rastrigin", "schwefel-2.21", "schwefel-2.22"], (0,) * 3
    ),
    "langerman": iceo_constants.A[4, :5],
    "foxholes": iceo_constants.A[2],
    "michalewicz": [2.693, 0.259, 2.074, 1.023, 1.720],
    "chebychev": cheb2poly([0] * 9 + [1])[::-1],
    "schwefel": [420.9687] * 3,
    "penalized-1": [-1] * 4,
    "penalized-2": [1] * 4,
    "kowalik": [0.1928, 0.1908, 0.1231, 0.1358],
    "camel": [0.0898, -0.7126],
    "hump": [0.0898, -0.7126],
    "branin": [np.pi, 2.275],
    "hartman-3": [0.1146, 0.5556, 0.8525],
    "hartman-6": [0.2017, 0.15, 0.4769, 0.2753, 0.3117, 0.6573],
    **dict.fromkeys(["shekel-5", "shekel-7", "shekel-10"], (4,) * 4),
    "powell": [0] * 4,
    "schaffer": [0, 0],
    "woods": [1] * 4,
}


@pytest.mark.parametrize("name", SOLUTIONS)
def test_a_function_has_its_published_minimum(name):
    function = find_function(name, len(SOLUTIONS[name]))
    polished = minimize(
        lambda x: function.formula(x[None])[0], SOLUTIONS[name], method="Nelder-Mead"
    )
    assert polished.fun == pytest.approx(function.minimum_value(), abs=2e-4)
    points = np.random.default_rng(0).uniform(*function.box(), (500, function.dimension))
    assert function.formula(points).min() > polished.fun


def test_rosenbrock_is_scipys():
    points = np.random.default_rng(0).normal(size=(9, 5))
    assert find_function("rosenbrock").formula(points) == pytest.approx(rosen(points.T))


def test_success_is_the_papers_value_to_reach():
    targets = [
        find_function(n, d).target()
        for n, d in [("michalewicz", 5), ("michalewicz", 10), ("chebychev", 5)]
    ]
    assert targets == [-4.687, -9.660, 1e-7]


def test_enes_counts_the_failed_runs_too():
    runs = [
        Trial(0.0, 100, True, 0, []),
        Trial(5.0, 900, False, 0, []),
        Trial(0.0, 200, True, 0, []),
    ]
    assert Trials("x", runs).summary()["enes"] == 600


def test_the_defaults_solve_rosenbrock_on_any_number_of_cores(mrseg_cli, tmp_path):
    command = "optimize rosenbrock --dim 5 --optimizer csa-de-eda --optimizer eda --json --jobs"
    one, two = (json.loads(mrseg_cli(*command.split(), jobs).out) for jobs in (1, 2))
    assert one == two and one[0]["successes"] >= 9 and one[0]["runs"] == 10
    assert one[1]["enes"] is None and one[1]["wilcoxon_p"] < 0.01
    assert (tmp_path / "results/rosenbrock-5_convergence.png").exists()


def test_settings_reach_the_optimizer_and_bad_ones_are_named(mrseg_cli):
    run = mrseg_cli(
        "optimize",
        "sphere",
        "--runs",
        1,
        "--target",
        1e9,
        "--set",
        "optimizer.population=17",
        "--json",
    )
    assert json.loads(run.out)[0]["enes"] == 17
    assert mrseg_cli("optimize", "rosenbrok").refused("Did you mean 'rosenbrock'")
    assert mrseg_cli("optimize", "foxholes", "--dim", 11).refused("1 to 10")
    assert mrseg_cli("optimize", "foxholes", "--dim", 3).refused("--target")
    assert mrseg_cli("optimize", "sphere", "--set", "optimizer.scale=9").refused("from 0 to 2")

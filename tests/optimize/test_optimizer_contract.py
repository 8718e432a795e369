from dataclasses import dataclass

import numpy as np
import pytest
from scipy.optimize import Bounds, OptimizeResult, rosen
from support import agreement, fits_as_em_does

import mrseg
from mrseg.optimize import Optimizer, minimize
from mrseg.optimize.registry import BUILT_IN

VARIANTS = [
    *((name, {}) for name in BUILT_IN),
    *(("de", {"strategy": s}) for s in ("best/1", "rand-to-best/1", "best/2", "rand/2")),
    ("cde", {"elitism": "non-persistent"}),
    ("pcde", {"elitism": "non-persistent"}),
    ("pcde", {"exchange": "mean"}),
    ("pcde", {"exchange": "mean", "elitism": "non-persistent"}),
]
BOUNDS = np.array([(-5, 3), (100, 101), (-1e3, 1e3), (0, 1e-3)])


def bowl(x):
    """Its lowest point is off the centre of BOUNDS."""
    return (((x - BOUNDS[:, 0]) / np.ptp(BOUNDS, axis=1) - [0.2, 0.7, 0.9, 0.4]) ** 2).sum()


@pytest.fixture(params=VARIANTS, ids=lambda v: "-".join([v[0], *v[1].values()]))
def search(request):
    """Minimise, and return the result with every point and value that the function saw."""

    def run(function, bounds=BOUNDS, **options):
        points, values = [], []

        def watched(x):
            points.append(x.copy())
            values.append(function(x))
            return values[-1]

        result = minimize(watched, bounds, request.param[0], options=request.param[1], **options)
        return result, np.array(points), np.array(values)

    return run


pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.mark.parametrize("budget", [1, 7, 777])
def test_it_stays_in_bounds_and_budget_and_keeps_its_best(search, budget):
    result, points, values = search(lambda x: x.sum(), budget=budget)
    assert len(points) == result.nfev == budget
    assert (points >= BOUNDS[:, 0]).all() and (points <= BOUNDS[:, 1]).all()
    assert result.fun == values.min() == result.x.sum() == result.history[-1][1]


def test_it_repeats_from_a_seed(search):
    first, again, other = (search(bowl, budget=300, seed=seed)[1] for seed in (1, 1, 2))
    assert (first == again).all() and (first != other).any()


def test_it_survives_nan_and_infinity(search):
    def holed(x):
        return np.nan if x[0] > 0 else np.inf if x[2] < -500 else bowl(x)

    result, points, _ = search(holed, budget=3000)
    assert result.fun < 0.1 and np.isfinite(points).all()
    for value in (np.nan, np.inf, -np.inf, 0.0):
        result, points, _ = search(lambda x, value=value: value, budget=300)
        assert result.success == (value <= 0) and np.isfinite(points).all()


def test_it_works_in_one_dimension_and_with_a_fixed_coordinate(search):
    assert search(lambda x: abs(x[0] - 2), [(-10, 10)], budget=2000)[0].fun < 0.1
    assert search(lambda x: abs(x[0] - 2), [(-10, 10), (3, 3)], budget=200)[0].x[1] == 3


def test_it_beats_random_search(search):
    ours = np.median([search(bowl, budget=2000, seed=seed)[0].fun for seed in range(3)])
    draws = np.random.default_rng(0).uniform(*BOUNDS.T, (3, 2000, 4))
    assert ours < np.median([min(map(bowl, points)) for points in draws]) / 2


def test_it_starts_from_a_guess_and_stops_at_the_target(search):
    guess = BOUNDS[:, 0] + np.ptp(BOUNDS, axis=1) * [0.2, 0.7, 0.9, 0.4]
    result = search(bowl, x0=guess, target=1e-20)[0]
    assert result.success and result.nfev <= 100


@pytest.mark.parametrize("name", BUILT_IN)
def test_it_fits_the_hmrf(name, brain, em_result):
    result = mrseg.segment(brain.path, pipeline="brain-quick", optimizer=name)
    assert fits_as_em_does(result, em_result)
    assert agreement(result.labels.data, em_result.labels.data) > 0.99


def test_an_optimizer_that_keeps_its_first_guess_does_not_fit_the_hmrf(
    brain, em_result, clean_result, monkeypatch
):
    @dataclass
    class Idle(Optimizer):
        def start(self, problem, guesses):
            self.guess = guesses[:1]

        def step(self, problem):
            problem.evaluate(self.guess.repeat(500, axis=0))

    monkeypatch.setitem(BUILT_IN, "idle", Idle)
    assert not fits_as_em_does(
        mrseg.segment(brain.path, pipeline="brain-quick", optimizer="idle"), em_result
    )
    # With structures too, it is the optimizer that fits the main tissues.
    by_em = mrseg.segment(brain.path, optimizer="em")
    assert fits_as_em_does(clean_result, by_em)
    assert not fits_as_em_does(mrseg.segment(brain.path, optimizer="idle"), by_em)


def test_minimize_takes_and_gives_what_scipy_does():
    result = mrseg.minimize(rosen, Bounds([-2] * 3, [2] * 3), vectorized=True, target=1e-9)
    assert isinstance(result, OptimizeResult) and result.x == pytest.approx(1, abs=1e-3)
    assert minimize(lambda x, a: abs(x[0] - a), [(0, 9)], args=(4,), target=1e-6).success


@pytest.mark.parametrize(
    ("bounds", "options", "words"),
    [
        ([(1, 0)], {}, r"bounds\[0\] is \(1.0, 0.0\)"),
        ([(0, 1), (0, np.inf)], {}, r"bounds\[1\].*finite"),
        ([(None, 1)], {}, "finite"),
        ([], {}, "pair for each"),
        ([0, 1], {}, "pair for each"),
        ([(0, 1)], {"budget": 0}, "budget must be at least 1"),
        ([(0, 1)], {"x0": [2]}, "within the bounds"),
        ([(0, 1)], {"optimizer": "psoo"}, "Did you mean 'pso'"),
        ([(0, 1)], {"options": {"populaton": 9}}, "Did you mean 'optimizer.population'"),
        ([(0, 1)], {"options": {"population": 2}}, "from 6 to"),
        ([(0, 1)], {"optimizer": "de", "options": {"strategy": "rand1"}}, "'rand/1'"),
    ],
)
def test_bad_bounds_and_settings_are_named(bounds, options, words):
    with pytest.raises(ValueError, match=words):
        minimize(sum, bounds, **options)

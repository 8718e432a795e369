"""Each optimizer's own operators, against its paper's equations."""

from itertools import permutations

import numpy as np
import pytest
from scipy import stats

from mrseg.optimize import Problem, arfo, bee_colony, cde, de, harfo, operators
from mrseg.optimize.benchmark.formulas import sphere
from mrseg.optimize.registry import make_optimizer


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def started(name, dimension=3, guesses=(), **options):
    """An optimizer on the sphere in ±100, its problem, and the batches that it asks for later."""
    batches = []

    def objective(points):
        batches.append(points)
        return sphere(points)

    box = np.full(dimension, 100.0)
    problem = Problem(objective, -box, box, 10**6, np.random.default_rng(0))
    optimizer = make_optimizer(name, options)
    optimizer.start(problem, np.reshape(guesses, (-1, dimension)))
    batches.clear()
    return optimizer, problem, batches


def test_the_guided_mutation_is_the_papers_z_with_a_guide_no_worse(rng):
    points, values = rng.random((5, 2)), np.array([3.0, 1, 4, 0, 2])
    for i, z in enumerate(operators.guided_mutation(points, values, np.arange(5), 0.7, rng)):
        guides = points[values <= values[i]]
        possible = [
            (d + points[i]) / 2 + 0.7 * ((d - points[i]) + (b - c))
            for d in guides
            for b, c in permutations(points, 2)
        ]
        assert np.isclose(possible, z).all(axis=1).any()


def test_the_five_strategies_are_those_of_table_1(rng):
    x, best, a, b, c, d, e = rng.random((7, 1, 4))
    table = {
        "rand/1": ([a, b, c], a + 0.6 * (b - c)),
        "best/1": ([a, b], best + 0.6 * (a - b)),
        "rand-to-best/1": ([a, b], x + 0.6 * (best - x) + 0.6 * (a - b)),
        "best/2": ([a, b, c, d], best + 0.6 * (a - b) + 0.6 * (c - d)),
        "rand/2": ([a, b, c, d, e], a + 0.6 * (b - c) + 0.6 * (d - e)),
    }
    for strategy, (others, expected) in table.items():
        assert de.mutate(strategy, x, best, np.array(others), 0.6) == pytest.approx(expected)


def test_random_partners_are_distinct_and_uniform(rng):
    draws = np.array([operators.other_indices(6, 5, rng) for _ in range(600)])
    assert all(set(draw[:, 2]) == {0, 1, 3, 4, 5} for draw in draws)
    assert stats.chisquare(np.bincount(draws[:, 2, 0])[1:]).pvalue > 0.001


def test_crossover_takes_one_coordinate_and_a_share_of_the_rest(rng):
    trials = operators.binomial_crossover(np.zeros((4000, 5)), np.ones((4000, 5)), 0.3, rng)
    assert trials.any(axis=1).all() and trials.sum(axis=1).mean() == pytest.approx(
        1 + 4 * 0.3, abs=0.05
    )


def test_csa_de_eda_tries_alpha_n_clones_and_edits_the_worst_r_n():
    optimizer, problem, batches = started("csa-de-eda", population=20, clones=3, replacement=0.2)
    before = optimizer.values.copy()
    optimizer.step(problem)
    clones, edited = batches[0][:60], batches[0][60:]
    reselected = np.sort(np.minimum(before, sphere(clones).reshape(20, 3).min(axis=1)))
    assert np.sort(optimizer.values) == pytest.approx(np.sort([*reselected[:16], *sphere(edited)]))


@pytest.mark.parametrize(("name", "options"), [("eda", {}), ("de-eda", {"delta": 0})])
def test_an_eda_samples_the_gaussian_of_the_better_half(name, options, rng):
    optimizer, problem, batches = started(
        name, 1, rng.normal(20, 3, 4000), population=4000, **options
    )
    elite = np.sort(optimizer.points.ravel())[:2000]
    optimizer.step(problem)
    assert (
        stats.kstest(batches[0].ravel(), stats.norm(elite.mean(), elite.std()).cdf).pvalue > 0.001
    )


def test_a_fitter_antibody_mutates_less():
    optimizer, problem, _ = started("csa", clones=1000)
    spreads = optimizer.hypermutate(problem).reshape(10, 1000, 3).std(axis=1).mean(axis=1)
    assert spreads == pytest.approx(200 * 0.2 * np.exp(-5 * np.linspace(1, 0, 10)), rel=0.1)


def test_csa_de_moves_each_clone_by_a_difference_of_two_others(rng):
    optimizer, problem, batches = started("csa-de", generations=1, crossover=1)
    clones = rng.random((4, 3))
    optimizer.mature(clones.copy(), sphere(clones), problem)
    for i, trial in enumerate(batches[0]):
        possible = [clones[i] + 0.5 * (a - b) for a, b in permutations(np.delete(clones, i, 0), 2)]
        assert np.isclose(possible, trial).all(axis=1).any()


def test_roots_follow_equations_1_to_7():
    assert arfo.auxin(np.array([1.0, 2, 5])) == pytest.approx(np.array([1, 0.75, 0]) / 1.75)
    optimizer, problem, _ = started("arfo")
    problem.evaluations = problem.budget // 2
    shoots = arfo.branch(np.zeros((3000, 3)), np.ones(3000), problem)
    assert len(shoots) / 3000 == pytest.approx(2.5, abs=0.1)
    assert shoots.std() == pytest.approx(0.5**4 * 0.1 * 200, rel=0.05)
    lengths = np.linalg.norm(arfo.wander(np.zeros((2000, 3)), problem), axis=1)
    assert stats.kstest(lengths, stats.uniform(0, 200).cdf).pvalue > 0.001
    grown = optimizer.regrow(np.vstack([np.ones(3), np.zeros((2000, 3))]), 2001, problem)[1:]
    assert stats.kstest(grown.ravel(), stats.uniform(0, 2).cdf).pvalue > 0.001


def test_the_von_neumann_grid_is_a_torus():
    grid = np.arange(16).reshape(4, 4)
    around = np.stack([np.roll(grid, step, axis) for axis in (1, 0) for step in (1, -1)], axis=-1)
    assert (harfo.von_neumann(16)[:, 1:] == around.reshape(16, 4)).all()


def test_harfo_pulls_the_best_root_of_a_system_only_to_the_best_of_all():
    optimizer, problem, _ = started("harfo")
    points = np.array([[10.0] * 3, [50] * 3, [60] * 3, [70] * 3])
    problem.best_point = np.zeros(3)
    moves = np.array([optimizer.regrow(points, 1, problem)[0] for _ in range(1000)]) - 10
    assert moves.max() <= 0 and moves.mean() == pytest.approx(-5, abs=0.4)
    assert len(optimizer.systems) == 8


def test_bees_change_one_coordinate_and_prefer_rich_sources():
    assert bee_colony.selection_probabilities(np.array([0.0, 1, -1])) == pytest.approx(
        np.array([1, 0.5, 2]) / 3.5
    )
    optimizer, problem, batches = started("abc")
    sources = optimizer.points.copy()
    optimizer.step(problem)
    assert ((batches[0] != sources).sum(axis=1) == 1).all()


def test_a_particle_keeps_a_falling_share_of_its_velocity():
    optimizer, problem, batches = started("pso", guesses=np.zeros((20, 3)))
    optimizer.velocities[:], problem.evaluations = 10, problem.budget // 2
    optimizer.step(problem)
    assert batches[0] == pytest.approx(np.full((20, 3), 6.5))


def test_ga_tournaments_favour_the_fitter_and_blends_reach_half_beyond(rng):
    points = np.repeat([[0.0], [1.0]], 2000, axis=0)
    copies = make_optimizer("ga", {"crossover": 0, "mutation": 0}).breed(
        points, points[:, 0], np.ones(1), rng
    )
    assert copies.mean() == pytest.approx(0.25, abs=0.03)
    blends = make_optimizer("ga", {"crossover": 1, "mutation": 0}).breed(
        points, points[:, 0], np.ones(1), rng
    )
    assert (blends.min(), blends.max()) == pytest.approx((-0.5, 1.5), abs=0.02)


def test_each_species_varies_only_its_own_coordinates():
    optimizer, problem, batches = started("ccga", 6, groups=3)
    optimizer.step(problem)
    assert [np.flatnonzero(np.ptp(b, axis=0)).tolist() for b in batches] == [[0, 1], [2, 3], [4, 5]]


def test_the_mesh_expands_on_success_and_contracts_on_failure():
    optimizer, problem, batches = started("pattern-search", 2, [20, 0])
    for _ in range(3):
        optimizer.step(problem)
    assert batches[0].tolist() == [[40, 0], [20, 20], [0, 0], [20, -20]]
    assert [batch[0].tolist() for batch in batches[1:]] == [[40, 0], [20, 0]]


def test_gps_breeds_from_the_mesh_and_polls_the_outcome():
    optimizer, problem, batches = started("gps", 2, [30, 0], explorers=0)
    optimizer.step(problem)
    assert batches[0].tolist() == [[50, 0], [30, 20], [10, 0], [30, -20]] and len(batches) == 4
    assert optimizer.value == sphere(np.vstack(batches)).min()


def test_the_probability_vector_follows_equations_7_to_9(rng):
    draws = cde.sample(np.array([0.5]), np.array([0.49]), 3000, rng).ravel()
    assert stats.kstest(draws, stats.truncnorm(-1.5 / 0.7, 0.5 / 0.7, 0.5, 0.7).cdf).pvalue > 0.001
    mean, winner, loser = rng.uniform(-0.5, 0.5, (3, 8))
    new_mean, variance = cde.shift_towards(mean, np.ones(8), winner, loser, 20)
    assert new_mean == pytest.approx(mean + (winner - loser) / 20)
    assert variance == pytest.approx(1 + mean**2 - new_mean**2 + (winner**2 - loser**2) / 20)


@pytest.mark.parametrize(("elitism", "kept"), [("persistent", 9), ("non-persistent", 4)])
def test_a_non_persistent_elite_goes_after_eta_contests(elitism, kept):
    optimizer, problem, _ = started("cde", guesses=[0, 0, 0], elitism=elitism)
    assert sum(optimizer.step(problem) or optimizer.values[0] == 0 for _ in range(9)) == kept


@pytest.mark.parametrize("exchange", ["optimal", "mean"])
def test_groups_share_their_optimal_or_mean_elite(exchange):
    optimizer, problem, _ = started("pcde", 1, [10, -40, 90], exchange=exchange)
    optimizer.mean[:, 0] = [0.1, 0.2, 0.6]
    optimizer.communicate(problem)
    elite, mean = {"optimal": (0.1, 0.1), "mean": (0.2, 0.3)}[exchange]
    assert optimizer.elite == pytest.approx(elite) and optimizer.mean == pytest.approx(mean)
    assert optimizer.values == pytest.approx((100 * elite) ** 2)


def test_csa_de_eda_clones_only_the_selected_antibodies():
    options = {"population": 20, "selection": 0.25, "crossover": 0, "replacement": 0}
    optimizer, problem, batches = started("csa-de-eda", **options)
    points, order = optimizer.points.copy(), optimizer.values.argsort()
    optimizer.step(problem)
    shared = (batches[0][:, None] == points).sum(axis=2)  # a trial keeps two of three coordinates
    assert sorted(shared.argmax(axis=1)) == sorted(order[:5].repeat(2))
    assert (optimizer.points[order[5:]] == points[order[5:]]).all()


@pytest.mark.parametrize(("restart", "expected"), [(True, 0.0), (False, 1.0)])
def test_csa_de_eda_restarts_out_of_a_local_minimum(restart, expected, rng):
    def two_wells(x):
        return np.minimum(1 + sphere(x - 50), sphere(x + 50))

    problem = Problem(two_wells, np.full(2, -100.0), np.full(2, 100.0), 30_000, rng)
    make_optimizer("csa-de-eda", {"restart": restart}).run(problem, rng.normal(50, 1, (30, 2)))
    assert problem.best_value == pytest.approx(expected, abs=1e-12)

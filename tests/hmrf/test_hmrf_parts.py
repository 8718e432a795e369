from collections import Counter
from dataclasses import replace
from itertools import combinations, product

import numpy as np
import pytest
from scipy.stats import multivariate_normal, norm
from skimage.segmentation import slic as reference_slic

from mrseg.hmrf.bias import BiasEstimator, Samples
from mrseg.hmrf.histogram import LEVELS, histogram
from mrseg.hmrf.icm import LEAST_PRIOR, UNLABELLED, Costs, Lattice
from mrseg.hmrf.kmeans import kmeans
from mrseg.hmrf.lookup import site_costs, site_fractions
from mrseg.hmrf.model import ClassModel, Gaussians
from mrseg.hmrf.partial_volume import weights_from_contacts
from mrseg.hmrf.priors import stratify
from mrseg.hmrf.regions import adjacency
from mrseg.hmrf.search_space import SearchSpace
from mrseg.hmrf.settings import BiasSettings, MixedPair
from mrseg.hmrf.slic import slic

MEANS, SIGMAS, WEIGHTS = np.array([[0.2, 0.55, 0.9], [0.06, 0.09, 0.05], [0.2, 0.5, 0.3]])
MODEL = ClassModel(MEANS, SIGMAS**2, WEIGHTS)


@pytest.mark.parametrize("count", [2, 3, 5])
def test_kmeans_finds_the_split_with_the_least_squared_error(count):
    counts = np.random.default_rng(0).integers(1, 50, 14)
    values = np.repeat(LEVELS[10:150:10], counts)
    splits = (np.split(values, cuts) for cuts in combinations(np.cumsum(counts[:-1]), count - 1))
    best = min(splits, key=lambda parts: sum(part.var() * len(part) for part in parts))
    assert kmeans(values, count) == pytest.approx([part.mean() for part in best])


@pytest.mark.parametrize("contrasts", [1, 2, 3])
def test_densities_are_scipys(contrasts):
    rng = np.random.default_rng(0)
    means, variances = (
        rng.uniform(0.4, 0.7, (contrasts, 3)),
        rng.uniform(0.01, 0.02, (contrasts, 3)),
    )
    further = tuple(map(Gaussians, means[1:], variances[1:]))
    model = ClassModel(means[0], variances[0], WEIGHTS, further=further)
    points = rng.uniform(0.3, 0.8, (50, contrasts))
    theirs = [
        weight * multivariate_normal(mean, np.diag(variance)).pdf(points)
        for mean, variance, weight in zip(means.T, variances.T, WEIGHTS, strict=True)
    ]
    assert model.densities(*points.T) == pytest.approx(np.array(theirs))


def test_a_further_contrast_decides_where_it_is_seen_and_nowhere_else():
    model = replace(MODEL, further=(Gaussians(np.array([0.5, 0.2, 0.9]), SIGMAS**2),))
    between, further = np.full(3, 0.75, np.float32), np.array([0.2, 0.9, np.nan], np.float32)
    table, rows, *_ = site_costs(model, between, WEIGHTS, further=[further])
    assert table[rows[:2]].argmin(axis=1).tolist() == [1, 2]
    assert table[rows[2]] == pytest.approx(
        -norm.logpdf(0.75, MEANS, SIGMAS) - np.log(WEIGHTS), 1e-4
    )


def test_a_model_survives_being_a_point_of_the_search():
    space = SearchSpace.around(MODEL.means, free_weights=True)
    again = space.decode(space.encode(MODEL), MODEL)
    for name in ("means", "variances", "weights"):
        assert getattr(again, name) == pytest.approx(getattr(MODEL, name))


def test_the_histogram_likelihood_is_the_voxels_likelihood():
    rng = np.random.default_rng(0)
    classes = rng.choice(3, 20_000, p=WEIGHTS)
    values = rng.normal(MEANS[classes], SIGMAS[classes])
    densities = norm.pdf(values[:, None], MEANS, SIGMAS)
    plain = histogram(values).negative_log_likelihood(MODEL)
    assert plain == pytest.approx(-np.log(densities @ WEIGHTS).mean(), abs=1e-3)

    prior = 0.1 + 0.7 * np.eye(3)[classes]
    # Strata have wider bins, which cost about width² / 24σ².
    informed = histogram(values, strata=stratify(prior)).negative_log_likelihood(MODEL)
    assert informed == pytest.approx(-np.log((densities * prior).sum(axis=1)).mean(), abs=5e-3)


def test_a_populations_likelihoods_within_strata_are_those_of_scipys_gaussians():
    rng = np.random.default_rng(0)
    values = rng.integers(3, 40, 5000) / 30  # with empty bins between them
    counted = histogram(values, strata=stratify(rng.dirichlet(np.ones(3) / 2, len(values))))
    # The narrowest and the widest Gaussians, also with means beyond all levels.
    means, sigmas = rng.uniform(-0.1, 1.6, (40, 3)), rng.choice([0.001, 0.012, 0.05, 0.3], (40, 3))
    model = ClassModel(means, sigmas**2, rng.dirichlet(np.ones(3), 40), outliers=0.01)
    densities = norm.pdf(counted.levels, means[..., None], sigmas[..., None])
    expected = -(counted.shares * np.log(counted.priors @ densities + 0.01)).sum(axis=(1, 2))
    assert counted.negative_log_likelihood(model) == pytest.approx(expected, abs=1e-5)


def test_the_extremes_go_to_the_outer_classes_however_wide_the_middle_one_is():
    assert MODEL.costs(WEIGHTS, np.array([0.0, 1.5])).argmin(axis=1).tolist() == [0, 2]


def test_a_mixed_voxel_gets_the_fractions_that_it_was_made_of():
    weights = np.array([0.2, 0.2, 0.2, 0.4])
    model = ClassModel(MODEL.means, np.full(3, 0.02**2), weights, (MixedPair(1, 2),))
    intensity = np.array([0.75 * MEANS[1] + 0.25 * MEANS[2]])
    label = model.costs(np.ones(3), intensity).argmin(axis=1)
    assert site_fractions(model, intensity, label)[0] == pytest.approx([0, 0.75, 0.25], abs=0.01)


def test_contacts_give_the_share_of_voxels_that_a_sphere_mixes():
    radii = np.linalg.norm(np.indices((60, 60, 60)) - 29.5, axis=0)
    lattice = Lattice.of(np.ones(radii.shape, bool), np.ones(3))
    labels = (radii < 20).astype(np.uint8).ravel()
    contacts = lattice.contacts(labels, np.arange(len(labels)), 2)
    weights = weights_from_contacts(contacts, (MixedPair(0, 1),))
    assert weights[2] - 0.001 == pytest.approx(4 * np.pi * 20**2 / 60**3, rel=0.02)


def in_two_parts(costs):
    table = np.arange(2 * costs.shape[1], dtype=np.float32).reshape(2, -1) ** 2 / 64
    rows = np.arange(len(costs), dtype=np.uint32) % 2
    return Costs(table, rows, costs - table[rows])


def test_a_prior_costs_its_negative_logarithm_to_within_a_thousandth_or_two():
    prior = np.float32([LEAST_PRIOR / 2, *np.geomspace(LEAST_PRIOR, 1, 999), np.inf])
    lattice = Lattice.of(np.ones((len(prior), 1, 1), bool), np.ones(3))
    labels = rows = np.zeros(len(prior), np.uint8)
    exact = np.float32([1e30, *-np.log(prior[1:-1]), -1e30])
    for margin, winner in (0.0021, 0), (-0.0021, 1):
        own = np.column_stack([0 * exact, exact + np.float32(margin)])
        both = np.column_stack([prior, np.ones_like(prior)])
        costs = Costs(np.zeros((1, 2), np.float32), rows.astype(np.uint32), own, both)
        assert lattice.sweep(labels, costs, 0).tolist() == [1, *[winner] * 999, 0]


def test_a_site_whose_prior_allows_no_label_takes_the_first_whatever_came_before():
    prior = np.float32([[0, 0, 1]] * 4 + [[0, 0, 0]] * 60)
    lattice = Lattice.of(np.ones((len(prior), 1, 1), bool), np.ones(3))
    costs = Costs(np.zeros((1, 3), np.float32), np.zeros(len(prior), np.uint32), prior=prior)
    assert lattice.sweep(np.ones(len(prior), np.uint8), costs, 0).tolist() == [2] * 4 + [0] * 60


@pytest.mark.parametrize("shape", [(5, 6, 7), (4, 7, 6), (6, 1, 5)])
def test_a_sweep_of_the_grid_equals_a_plain_loop_in_checkerboard_order(shape):
    rng = np.random.default_rng(0)
    mask, spacing, beta = rng.random(shape) < 0.8, np.array([1, 3, 1.5]), 0.3
    labels = rng.integers(5, size=mask.sum()).astype(np.uint8)
    costs = rng.random((mask.sum(), 5), np.float32)
    grid = np.full(shape, UNLABELLED)
    grid[mask] = labels
    grid, sites = np.pad(grid, 1, constant_values=UNLABELLED), np.argwhere(mask)
    for index in np.argsort(sites.sum(axis=1) % 2, kind="stable"):
        site, energy = sites[index] + 1, costs[index].astype(float)
        for axis, step in product(range(3), (-1, 1)):
            neighbour = grid[*(site + step * np.eye(3, dtype=int)[axis])]
            energy += beta / spacing[axis] * (np.arange(5) != neighbour)
        grid[*site] = energy.argmin()
    swept = Lattice.of(mask, spacing).sweep(labels, in_two_parts(costs), beta)
    assert (swept == grid[1:-1, 1:-1, 1:-1][mask]).all()


@pytest.mark.parametrize(("beta", "middle"), [(0.9, 1), (1.1, 0)])
def test_a_region_follows_its_neighbours_once_beta_outweighs_its_data(beta, middle):
    graph = adjacency(np.arange(3).reshape(3, 1, 1), np.ones(3))
    costs = np.array([[0, 9, 9], [1, 0, 9], [0, 9, 9]], np.float32)
    assert graph.sweep(np.array([0, 1, 0], np.uint8), in_two_parts(costs), beta).tolist() == [
        0,
        middle,
        0,
    ]


def test_a_neighbour_weighs_its_share_of_the_surface():
    ids, spacing = np.random.default_rng(0).integers(-1, 6, (4, 5, 6)), np.array([1, 1.5, 2])
    areas = Counter()
    steps = np.vstack([np.eye(3), -np.eye(3)]).astype(int)
    for site, step in product(np.argwhere(ids >= 0), steps):
        other = np.pad(ids, 1, constant_values=-1)[*(site + step + 1)]
        if other not in (-1, ids[*site]):
            areas[ids[*site], other] += spacing[step == 0].prod()
    graph = adjacency(ids, spacing)
    for region in range(6):
        own = {b: area for (a, b), area in areas.items() if a == region}
        edges = slice(graph.starts[region], graph.starts[region + 1])
        found = dict(zip(graph.neighbours[edges], graph.weights[edges], strict=True))
        assert found == pytest.approx({b: area / sum(own.values()) for b, area in own.items()})


def test_supervoxels_follow_tissues_as_well_as_scikit_images_do(brain):
    box = np.s_[25:73, 30:78, 25:73]
    intensity, truth = (brain.scan[box] / 1000).astype(np.float32), brain.truth[box]

    def purity(regions):
        table = np.zeros((regions.max() + 1, 4))
        np.add.at(table, (regions, truth), 1)
        return table.max(axis=1).sum() / truth.size

    ours, centres = slic(intensity, np.ones(truth.shape, bool), np.ones(3), 4, 0.1)
    theirs = reference_slic(
        intensity, len(centres.sizes), 0.1, channel_axis=None, enforce_connectivity=False
    )
    cubes = np.arange(12**3).reshape(12, 12, 12).repeat(4, 0).repeat(4, 1).repeat(4, 2)
    assert purity(ours) > purity(theirs) - 0.01 > purity(cubes)
    assert centres.intensities[5] == pytest.approx(intensity[ours == 5].mean())


def test_a_polynomial_field_is_recovered():
    shape = (12, 14, 16)
    positions = np.argwhere(np.ones(shape))
    x, y, z = (positions / shape).T
    true = np.exp(0.2 * x - 0.3 * y * z + 0.1 * z**2)
    expected = np.random.default_rng(0).uniform(0.4, 1, true.shape)
    samples = Samples(positions, expected * true, np.ones(len(x)))
    estimator = BiasEstimator(samples, shape, np.ones(3), BiasSettings("polynomial", 2, 0.0))
    field = estimator.fit(expected, np.ones(len(x), bool))
    for found in (field.in_mask(np.ones(shape, bool)), field.at(positions)):
        assert (found / true).std() < 2e-4


def test_a_local_field_follows_what_no_polynomial_can():
    shape = (40, 40, 40)
    positions = np.argwhere(np.ones(shape))
    true = 1 + 0.2 * np.exp(-((positions - 12) ** 2).sum(axis=1) / 50)
    samples = Samples(positions, true, np.ones(len(true)))

    def error(local_mm):
        settings = BiasSettings("polynomial", 2, 0.0, local_mm)
        estimator = BiasEstimator(samples, shape, np.full(3, 4.0), settings)
        field = estimator.fit(np.ones_like(true), np.ones(len(true), bool))
        return (field.at(positions) / true).std()

    assert error(8) < error(0) / 3


def test_a_class_that_the_prior_rules_out_gets_no_fraction():
    weights = np.array([0.2, 0.2, 0.2, 0.35, 0.05])
    pairs = MixedPair(1, 2), MixedPair(0, 2)
    model = ClassModel(MODEL.means, np.full(3, 0.03**2), weights, pairs)
    intensity = np.full(2, 0.85 * MEANS[2] + 0.15 * MEANS[0])
    prior = np.array([[0.5, 0, 0.5], [0, 0.5, 0.5]])
    fractions = site_fractions(model, intensity, np.array([2, 2], np.uint8), prior)
    assert fractions == pytest.approx(np.array([[0.15, 0, 0.85], [0, 0.3, 0.7]]), abs=0.05)
    assert fractions[0, 1] == fractions[1, 0] == 0

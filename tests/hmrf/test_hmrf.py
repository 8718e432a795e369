"""The whole HMRF, on an image that is no brain: blobs of four classes."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy import ndimage
from scipy.stats import norm
from sklearn.mixture import GaussianMixture

from mrseg.hmrf.algorithm import fit_hmrf
from mrseg.hmrf.histogram import LEVELS, to_bins
from mrseg.hmrf.lookup import site_fractions
from mrseg.hmrf.settings import (
    BiasSettings,
    Classes,
    FitSettings,
    Follower,
    HmrfSettings,
    MixedPair,
    RegionSettings,
    VoxelSettings,
)
from mrseg.optimize.registry import make_optimizer

MEANS, SIGMAS = np.array([[0.2, 0.45, 0.7, 0.95], [0.05, 0.06, 0.055, 0.065]])
CLASSES = Classes(shares=(1,) * 4, darkest_first=(0, 1, 2, 3), uniform=(0, 1, 2, 3))
SETTINGS = HmrfSettings(
    RegionSettings(iterations=2, size_mm=3, compactness=0.1, beta=0.3),
    VoxelSettings(iterations=6, beta=0.5),
    FitSettings(free_weights=True, pooling=0, evaluations=4000),
    BiasSettings("none", degree=2, ridge=0.001),
)
SHAPE, SPACING = (28, 30, 26), np.array([1, 1, 1.5])
MASK = np.ones(SHAPE, bool)


@pytest.fixture(scope="module")
def blobs():
    """The image, and each voxel's class."""
    rng = np.random.default_rng(0)
    truth = ndimage.gaussian_filter(rng.normal(size=(4, *SHAPE)), (0, 3, 3, 3)).argmax(axis=0)
    return rng.normal(MEANS[truth], SIGMAS[truth]).astype(np.float32), truth.ravel()


def fit(image, name="em", settings=SETTINGS, **options):
    optimizer = None if name == "em" else make_optimizer(name)
    rng = np.random.default_rng(0)
    return fit_hmrf(image, MASK, SPACING, CLASSES, settings, optimizer, rng, **options)


@pytest.mark.parametrize("name", ["em", "csa-de-eda", "pso"])
def test_the_fit_agrees_with_scikit_learn(blobs, name):
    image, truth = blobs
    values = image.reshape(-1, 1)
    theirs = GaussianMixture(4, tol=1e-6, means_init=MEANS[:, None], random_state=0).fit(values)
    ours = fit(image, name)
    assert ours.model.means == pytest.approx(theirs.means_.ravel(), abs=0.004)
    assert ours.model.variances == pytest.approx(theirs.covariances_.ravel(), abs=4e-4)
    assert ours.model.weights == pytest.approx(theirs.weights_, abs=0.006)
    # The neighbours put right most of what the intensities alone get wrong.
    assert (ours.labels != truth).mean() < (theirs.predict(values) != truth).mean() / 2


def test_the_labels_are_those_that_a_brute_force_icm_leaves_alone(blobs):
    rng = np.random.default_rng(1)
    prior = rng.dirichlet(np.full(4, 2), MASK.size)
    result = fit(blobs[0], settings=replace(SETTINGS, voxels=VoxelSettings(12, 0.5)), prior=prior)
    model, labels = result.model, np.pad(result.labels.reshape(SHAPE), 1, constant_values=9)
    values = np.clip(LEVELS[to_bins(result.corrected)], model.means.min(), model.means.max())
    costs = -norm.logpdf(values[:, None], model.means, model.sigmas)
    costs -= np.log(prior * model.weights)
    for site, energy in zip(np.argwhere(MASK) + 1, costs, strict=True):
        for axis, step in product(range(3), (-1, 1)):
            neighbour = site.copy()
            neighbour[axis] += step
            energy += 0.5 / SPACING[axis] * (np.arange(4) != labels[*neighbour])
        assert energy[labels[*site]] <= energy.min() + 1e-3


def test_a_prior_decides_where_the_intensities_cannot(blobs):
    image, truth = blobs
    noisy = image + np.random.default_rng(2).normal(0, 0.12, image.shape).astype(np.float32)
    prior = 0.05 + 0.8 * np.eye(4)[truth]
    without, informed = (fit(noisy, prior=given) for given in (None, prior))
    assert (informed.labels != truth).mean() < (without.labels != truth).mean() / 3


def test_a_bias_field_is_found(blobs):
    image, truth = blobs
    x, y, _ = np.indices(SHAPE) / 30 - 0.5
    field = np.exp(0.3 * x - 0.2 * y).astype(np.float32)
    result = fit(
        image * field, settings=replace(SETTINGS, bias=BiasSettings("polynomial", 2, 0.001))
    )
    assert np.log(result.field.in_mask(MASK) / field.ravel()).std() < 0.015
    assert (result.labels == truth).mean() > 0.99


def test_mixed_classes_give_the_fractions_of_a_blurred_edge():
    fine = ndimage.gaussian_filter(np.random.default_rng(3).normal(size=4 * np.array(SHAPE)), 5) > 0
    bright = fine.reshape(SHAPE[0], 4, SHAPE[1], 4, SHAPE[2], 4).mean(axis=(1, 3, 5))
    image = 0.3 + 0.5 * bright + np.random.default_rng(4).normal(0, 0.02, SHAPE)
    classes = Classes((1, 1), (0, 1), (0, 1), mixed=(MixedPair(0, 1),))
    settings = replace(SETTINGS, mixture=FitSettings(False, pooling=0, evaluations=100))
    arguments = MASK, SPACING, classes, settings, None, np.random.default_rng(0)
    result = fit_hmrf(image.astype(np.float32), *arguments)
    fractions = site_fractions(result.model, result.corrected, result.labels)
    assert result.model.means == pytest.approx([0.3, 0.8], abs=0.01)
    assert np.abs(fractions[:, 1] - bright.ravel()).mean() < 0.035


def test_regions_give_the_voxels_a_start_that_icm_could_not_reach():
    truth = (np.indices(SHAPE)[0] >= 14).astype(int)
    image = 0.4 + 0.2 * truth + np.random.default_rng(5).normal(0, 0.13, SHAPE)
    classes = Classes((1, 1), (0, 1), (0, 1))

    def errors(region_iterations):
        regions = RegionSettings(region_iterations, size_mm=4, compactness=2, beta=0.3)
        settings = replace(SETTINGS, regions=regions, voxels=VoxelSettings(1, beta=1.5))
        arguments = MASK, SPACING, classes, settings, None, np.random.default_rng(0)
        labels = fit_hmrf(image.astype(np.float32), *arguments).labels
        return (labels != truth.ravel()).mean()

    assert errors(2) < 0.75 * errors(0)


@pytest.fixture(scope="module")
def small_class():
    """Two large classes, a small one between them, and a prior that knows roughly where."""
    truth = (np.indices(SHAPE)[0] >= 14).astype(int)
    truth[10:18, 10:18, 10:18] = 2
    image = np.array([0.3, 0.9, 0.5])[truth] + np.random.default_rng(6).normal(0, 0.05, SHAPE)
    prior = ndimage.gaussian_filter(np.eye(3)[truth], (2, 2, 2, 0)).reshape(-1, 3)
    return image.astype(np.float32), truth.ravel(), 0.01 + 0.97 * prior


def fit_with_follower(image, prior, follower, name="em", outliers=0.0):
    classes = Classes((1, 1, 1), None, (0, 1), followers=(follower,), outliers=outliers)
    settings = replace(SETTINGS, mixture=FitSettings(False, pooling=0, evaluations=1000))
    optimizer = None if name == "em" else make_optimizer(name)
    rng = np.random.default_rng(0)
    return fit_hmrf(image, MASK, SPACING, classes, settings, optimizer, rng, prior)


@pytest.mark.parametrize("name", ["em", "csa-de-eda"])
def test_a_follower_finds_its_own_gaussian(small_class, name):
    image, truth, prior = small_class
    result = fit_with_follower(image, prior, Follower((1, 0), (0, 1)), name)
    assert result.model.means == pytest.approx([0.3, 0.9, 0.5], abs=0.01)
    assert result.model.sigmas == pytest.approx(0.05, abs=0.006)
    assert (result.labels == truth).mean() > 0.998


def test_a_follower_stays_between_its_ends(small_class):
    image, _, prior = small_class
    means = fit_with_follower(image, prior, Follower((0.5, 0.5), (0, 1))).model.means
    assert means[2] == pytest.approx(means[:2].mean())


def test_outliers_stay_out_of_the_fit_and_take_their_neighbours_label(small_class):
    image, truth, prior = small_class
    image = image.copy()
    image[2:8:2, ::3, ::3] = 1.4
    result = fit_with_follower(image, prior, Follower((1, 0), (0, 1)), outliers=0.01)
    assert result.model.sigmas == pytest.approx(0.05, abs=0.006)
    assert (result.labels == truth).mean() > 0.998

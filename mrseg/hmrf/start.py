"""Where the HMRF starts: a first bias field, and a first Gaussian for each class."""

from dataclasses import replace

import numpy as np

from mrseg.hmrf.bias import BiasEstimator, Samples
from mrseg.hmrf.field import BiasField
from mrseg.hmrf.fitting import Search
from mrseg.hmrf.kmeans import kmeans, nearest_centre
from mrseg.hmrf.model import ClassModel
from mrseg.hmrf.search_space import SearchSpace
from mrseg.hmrf.settings import BiasSettings, Classes

FIELD_ROUNDS, FIELD_SAMPLES = 25, 10_000
LEAST_FIELD_RIDGE = 0.005


def first_field(
    samples: Samples,
    shape: tuple[int, ...],
    classes: Classes,
    settings: BiasSettings,
    rng: np.random.Generator,
) -> BiasField:
    """Alternate k-means and the field's fit, on a few of the samples.

    Labels absorb a strong field, and give it up only over many more rounds than the HMRF runs.
    """
    field = BiasField.flat(shape, samples.intensities.shape[1])
    if settings.method != "polynomial":
        return field
    step = len(samples.sizes) // FIELD_SAMPLES + 1
    few = Samples(*(part[::step] for part in samples))
    stiffer = replace(settings, ridge=max(settings.ridge, LEAST_FIELD_RIDGE))
    estimator = BiasEstimator(few, shape, stiffer)
    for _ in range(FIELD_ROUNDS):
        corrected = few.intensities / field.at(few.positions)
        centres = class_centres(corrected, classes, rng)
        labels = nearest_centre(corrected, centres)
        field = estimator.fit(centres[labels], np.isin(labels, classes.uniform))
    return field


def class_centres(
    intensities: np.ndarray, classes: Classes, rng: np.random.Generator
) -> np.ndarray:
    """k-means's centres `(K, C)`, in the order of the classes."""
    return kmeans(intensities, classes.count, rng)[np.argsort(classes.darkest_first)]


def first_search(centres: np.ndarray, classes: Classes, free_weights: bool) -> Search:
    """Pure classes at `centres`, all so wide that together they span the intensities."""
    sigmas = np.ptp(centres, axis=0) / (2 * classes.count)
    covariances = np.tile(np.diag(sigmas**2), (classes.count, 1, 1))
    model = ClassModel(centres, covariances, np.array(classes.shares) / sum(classes.shares))
    space = SearchSpace.around(centres, free_weights)
    return Search(model, space, space.encode(model)[None])

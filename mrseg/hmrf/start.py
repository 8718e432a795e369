"""Where the HMRF starts: a first bias field, and a first Gaussian for each class."""

from dataclasses import replace

import numpy as np

from mrseg.hmrf.bias import BiasEstimator, Samples
from mrseg.hmrf.field import BiasField
from mrseg.hmrf.fitting import Search
from mrseg.hmrf.kmeans import kmeans, nearest_centre
from mrseg.hmrf.model import ClassModel
from mrseg.hmrf.search_space import SearchSpace
from mrseg.hmrf.settings import Classes

FIELD_ROUNDS, FIELD_SAMPLES = 25, 10_000
LEAST_FIELD_RIDGE = 0.005
SURE_SHARE = 0.8  # of the highest prior that a class has anywhere


def first_field(
    bias: BiasEstimator, classes: Classes, prior: np.ndarray | None = None
) -> BiasField:
    """Alternate the classes' centres and the field's fit, on a few of the estimator's samples.

    Labels absorb a strong field, and give it up only over many more rounds than the HMRF runs.
    `prior` has a row for each sample.
    """
    field = BiasField.flat(bias.shape)
    if bias.settings.method != "polynomial":
        return field
    step = len(bias.samples.sizes) // FIELD_SAMPLES + 1
    few = Samples(*(part[::step] for part in bias.samples))
    stiffer = replace(bias.settings, ridge=max(bias.settings.ridge, LEAST_FIELD_RIDGE), local_mm=0)
    estimator = BiasEstimator(few, bias.shape, bias.spacing, stiffer)
    for _ in range(FIELD_ROUNDS):
        corrected = few.intensities / field.at(few.positions)
        centres = class_centres(corrected, classes, None if prior is None else prior[::step])
        labels = nearest_centre(corrected, centres)
        field = estimator.fit(centres[labels], np.isin(labels, classes.uniform))
    return field


def class_centres(
    intensities: np.ndarray, classes: Classes, prior: np.ndarray | None
) -> np.ndarray:
    """A first mean for each searched class: from k-means, or from the prior."""
    if classes.darkest_first is not None:
        return kmeans(intensities, classes.searched)[np.argsort(classes.darkest_first)]
    assert prior is not None
    columns = prior.T[: classes.searched]
    surest = (column >= SURE_SHARE * column.max() for column in columns)
    return np.array([np.median(intensities[sites]) for sites in surest], float)


def first_search(centres: np.ndarray, classes: Classes, free_weights: bool) -> Search:
    """Pure classes at `centres`, all so wide that together they span the intensities."""
    variances = np.full(classes.count, (np.ptp(centres) / (2 * len(centres))) ** 2)
    means = np.append(centres, [np.mean(ends, axis=0) @ centres for ends in classes.followers])
    weights = np.array(classes.shares) / sum(classes.shares)
    model = ClassModel(means, variances, weights, outliers=classes.outliers)
    space = SearchSpace.around(centres, free_weights)
    return Search(model, space, space.encode(model)[None])

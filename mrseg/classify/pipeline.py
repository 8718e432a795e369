"""From files of slices to a saved classifier, and from that to the classes of new slices."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mrseg._runtime.output import check_writable_file, write_whole
from mrseg._runtime.progress import Progress, step_counter
from mrseg._runtime.threads import using_threads
from mrseg.classify import labelled_slices
from mrseg.classify.model import FORMAT_VERSION, KIND, make_model, restore, stored_form
from mrseg.classify.validation import ValidationScores, cross_validate, make_folds
from mrseg.errors import about
from mrseg.io.models import encode_model, read_model


@dataclass(frozen=True)
class Training:
    """The outcome of `train`.

    Attributes
    ----------
    image_count : int
        The number of slices that it learnt from.
    optimizer : str
        The name of the optimizer or gradient method that found the weights.
    scores : ValidationScores
        The cross-validated scores, as fractions of 1.
    """

    image_count: int
    optimizer: str
    scores: ValidationScores


class Prediction(NamedTuple):
    """An image's path, its likeliest class, and the probability of that class."""

    image: str
    label: str
    probability: float


def train(
    source: Path,
    output: Path,
    *,
    network: str,
    folds: int,
    data: Path | None = None,
    optimizer: str | None = None,
    settings: Mapping[str, object] | None = None,
    positive: str | None = None,
    seed: int = 0,
    progress: Progress | None = None,
) -> Training:
    """Cross-validate a classifier, then fit it to all the slices and save it.

    Parameters
    ----------
    source : Path
        A table with the columns image, label and optionally group, or a folder of class folders.
    output : Path
        The model file to write.
    network : {"feed-forward", "cascade"}
        The kind of network.
    folds : int
        The number of folds of the cross-validation.
    data : Path, optional
        The folder that the table's paths start from, by default the table's own.
    optimizer : str, optional
        What finds the weights, by default the network's own choice.
    settings : mapping, optional
        Values by "pca.KEY", "network.KEY" or "optimizer.KEY".
    positive : str, optional
        The class that sensitivity is about, by default the one of two that is not named normal.
    seed : int
        The same seed gives the same folds and weights.
    progress : callable, optional
        Called with the number of folds done, and the number in all.

    Returns
    -------
    Training
    """
    model = make_model(network, optimizer, settings or {}, seed)
    examples = labelled_slices.list_examples(source, data)
    paths = [example.image for example in examples]
    labels = np.array([example.label for example in examples])
    check_writable_file(output, [source, *paths])
    positive = labelled_slices.positive_class(labels, positive)
    features = labelled_slices.read_features(paths)

    with about(source), using_threads(None):
        groups = labelled_slices.group_numbers(examples, features)
        splits = make_folds(labels, groups, folds, seed)
        advance = step_counter(progress, folds)
        scores = cross_validate(model, features, labels, splits, positive, advance)
        model.fit(features, labels)

    content = stored_form(model) | {"cross_validation": scores}
    write_whole({output: encode_model(KIND, FORMAT_VERSION, content)})
    return Training(len(labels), model["network"].optimizer, scores)


def predict(model: Path, images: Sequence[Path]) -> list[Prediction]:
    """Give each slice its likeliest class.

    Parameters
    ----------
    model : Path
        A file that `train` wrote.
    images : sequence of Path
        The 2-D slices.

    Returns
    -------
    list of Prediction
        One for each image, in order.
    """
    classifier = read_model(model, KIND, FORMAT_VERSION, restore)
    probabilities = classifier.predict_proba(labelled_slices.read_features(images))
    return [
        Prediction(str(image), str(classifier.classes_[row.argmax()]), float(row.max()))
        for image, row in zip(images, probabilities, strict=True)
    ]

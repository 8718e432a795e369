"""The slice classifiers beside simple baselines, and cascade-correlation on the two spirals."""

import time
from typing import Any

import numpy as np
from common import data, publish
from sklearn.ensemble import RandomForestClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

import mrseg
from mrseg._runtime.threads import using_threads
from mrseg.classify.cascade import two_spirals
from mrseg.classify.labelled_slices import group_numbers, list_examples
from mrseg.classify.model import Reduction, make_model
from mrseg.classify.validation import make_folds

SEEDS = range(5)


def slices() -> None:
    examples = list_examples(data("classify/labels.csv"))
    labels, pictures = (
        np.array([e.label for e in examples]),
        [mrseg.load(e.image).data for e in examples],
    )
    folded, plain = (mrseg.WaveletFeatures(folded).transform(pictures) for folded in (True, False))
    groups, shapes = group_numbers(examples, folded), np.array([p.shape for p in pictures])

    def network(kind: str, optimizer: str) -> Any:
        return lambda seed: make_model(kind, optimizer, {}, seed)

    def after_pca(*steps: Any) -> Any:
        return lambda seed: make_pipeline(Reduction(), *steps)

    balanced = {"class_weight": "balanced"}
    trainers = ("gps", "ga", "pattern-search", "backprop", "momentum")
    models = {
        f"Network by `{name}`": (network("feed-forward", name), folded) for name in trainers
    } | {
        "Network by `gps`, the paper's unfolded features": (network("feed-forward", "gps"), plain),
        "Cascade by `csa-de`": (network("cascade", "csa-de"), folded),
        "Logistic regression": (
            after_pca(StandardScaler(), LogisticRegression(**balanced)),
            folded,
        ),
        "SVM": (after_pca(SVC(**balanced)), folded),
        "Random forest on width and height alone": (
            lambda seed: RandomForestClassifier(random_state=seed, **balanced),
            shapes,
        ),
    }

    def score(model: Any, features: np.ndarray, truth: np.ndarray, seed: int) -> float:
        found = cross_val_predict(
            model(seed), features, truth, cv=make_folds(truth, groups, 5, seed)
        )
        return float(np.mean([(found[truth == name] == name).mean() for name in set(truth)]))

    rows = []
    for name, (model, features) in models.items():
        start = time.perf_counter()
        true = [score(model, features, labels, seed) for seed in SEEDS]
        seconds = (time.perf_counter() - start) / len(SEEDS)
        shuffled = [
            score(model, features, np.random.default_rng(s).permutation(labels), s) for s in SEEDS
        ]
        rows.append(
            [
                name,
                f"{np.mean(true):.3f}",
                f"{min(true):.3f}",
                f"{np.mean(shuffled):.3f}",
                f"{seconds:.1f}",
            ]
        )
    publish(
        "slices", ["Model", "Balanced accuracy", "Lowest seed", "Shuffled labels", "Seconds"], rows
    )


def spirals() -> None:
    points, classes = two_spirals()
    rows = []
    for optimizer, published in {"csa-de": 12.9, "pool": 15.2}.items():
        networks = [
            mrseg.CascadeCorrelationClassifier(optimizer=optimizer, random_state=s)
            for s in range(20)
        ]
        solved = sum(
            network.fit(points, classes).score(points, classes) == 1 for network in networks
        )
        units = [network.n_hidden_ for network in networks]
        rows.append(
            [
                f"`{optimizer}`",
                f"{solved} of 20",
                np.mean(units),
                f"{min(units)} to {max(units)}",
                str(published),
            ]
        )
    publish(
        "spirals", ["Units by", "All 194 right", "Mean hidden units", "Range", "Published"], rows
    )


if __name__ == "__main__":
    with using_threads(1):
        spirals()
        slices()

"""Stratified cross-validation in which a group never spans folds."""

from collections.abc import Callable
from typing import TypedDict

import numpy as np
from sklearn.base import clone
from sklearn.metrics import confusion_matrix, roc_auc_score
from sklearn.model_selection import StratifiedGroupKFold
from sklearn.pipeline import Pipeline

from mrseg.classify.network import SEED_LIMIT
from mrseg.errors import InputError


class ValidationScores(TypedDict):
    """Fractions of 1. The confusion matrix has a row for each true class, in `classes`' order."""

    accuracy: float
    balanced_accuracy: float
    sensitivity: float
    specificity: float
    auc: float
    positive: str | None
    classes: np.ndarray
    confusion_matrix: np.ndarray
    folds: int


def make_folds(
    labels: np.ndarray, groups: np.ndarray, count: int, seed: int
) -> list[tuple[np.ndarray, np.ndarray]]:
    """The training and the test indices of each fold."""
    classes = np.unique(labels)
    if len(classes) < 2:
        raise InputError(f"all its images are of one class, '{classes[0]}'. Two are needed.")
    for name in classes:
        if (size := len(set(groups[labels == name]))) < count:
            raise InputError(
                f"the class '{name}' has {size} images or groups, too few for {count} folds. "
                "Add images, or lower --folds."
            )
    splitter = StratifiedGroupKFold(count, shuffle=True, random_state=seed % SEED_LIMIT)
    folds = list(splitter.split(labels, labels, groups))
    if any(not len(test) or len(set(labels[train])) < len(classes) for train, test in folds):
        raise InputError("its groups cannot be spread over the folds. Lower --folds.")
    return folds


def cross_validate(
    model: Pipeline,
    features: np.ndarray,
    labels: np.ndarray,
    folds: list[tuple[np.ndarray, np.ndarray]],
    positive: str | None = None,
    advance: Callable[[], None] = lambda: None,
) -> ValidationScores:
    """Scores of the held-out predictions, pooled. Every step of `model` is fitted in each fold.

    Sensitivity and specificity are those of `positive` or, without it, means over the classes.
    """
    classes, truth = np.unique(labels, return_inverse=True)
    probabilities = np.zeros((len(labels), len(classes)))
    for train, test in folds:
        fitted = clone(model).fit(features[train], labels[train])
        probabilities[test] = fitted.predict_proba(features[test])
        advance()
    confusion = confusion_matrix(truth, probabilities.argmax(axis=1))
    correct, sizes = np.diag(confusion), confusion.sum(axis=1)
    recall = correct / sizes
    specificity = 1 - (confusion.sum(axis=0) - correct) / (len(labels) - sizes)
    areas = np.array([roc_auc_score(truth == k, probabilities[:, k]) for k in range(len(classes))])
    reported = classes == positive if positive else slice(None)
    return {
        "accuracy": correct.sum() / len(labels),
        "balanced_accuracy": recall.mean(),
        "sensitivity": recall[reported].mean(),
        "specificity": specificity[reported].mean(),
        "auc": areas[reported].mean(),
        "positive": positive,
        "classes": classes,
        "confusion_matrix": confusion,
        "folds": len(folds),
    }

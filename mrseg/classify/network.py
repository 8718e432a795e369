"""What the two networks share: scikit-learn's conventions, and a logistic output layer."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import softmax
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils import check_random_state
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from mrseg.errors import InputError, unknown
from mrseg.optimize.registry import make_optimizer, optimizer_names
from mrseg.settings import Count, NonNegative, Range, checked

RandomState = int | np.random.RandomState | None
SEED_LIMIT = 2**32  # scikit-learn takes only seeds below this.

_SETTINGS = {
    **dict.fromkeys(("hidden", "evaluations", "epochs"), Count),
    "max_hidden": Annotated[int, Range(0)],
    "penalty": NonNegative,
}


class Network(ClassifierMixin, BaseEstimator, ABC):
    """Once fitted, it is wholly given by `classes_`, `centre_`, `scale_` and `layers_`."""

    GRADIENT_METHODS: ClassVar[tuple[str, ...]]
    """What `optimizer` may be besides one of mrseg's."""
    optimizer: str
    options: Mapping[str, object] | None
    random_state: RandomState
    layers_: list[np.ndarray]

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Train the network. Each class weighs the same, however few samples it has.

        Parameters
        ----------
        X : array_like of shape (n_samples, n_features)
            The features, in any units. They are standardised.
        y : array_like of shape (n_samples,)
            Each sample's class. There must be at least two classes.

        Returns
        -------
        self
        """
        self.check_settings()
        features, labels = validate_data(self, X, y, dtype=float)
        check_classification_targets(labels)
        self.classes_, classes = np.unique(labels, return_inverse=True)
        if len(self.classes_) < 2:
            raise InputError("there is only one class to learn from, and two are needed.")
        self.centre_ = features.mean(axis=0)
        self.scale_ = np.where(np.ptp(features, axis=0) > 0, features.std(axis=0), 1)
        weights = 1 / np.bincount(classes)[classes] / len(self.classes_)
        targets = np.eye(len(self.classes_))[classes][:, 1:]
        rng = np.random.default_rng(check_random_state(self.random_state).randint(2**31))
        self.layers_ = self._train(self._inputs(features), targets, weights, rng)
        return self

    def predict_proba(self, X: ArrayLike) -> np.ndarray:
        """Give the probability of each class, assuming that all are equally common.

        Parameters
        ----------
        X : array_like of shape (n_samples, n_features)
            The features, in the units that `fit` was given.

        Returns
        -------
        ndarray of shape (n_samples, n_classes)
            Rows that sum to 1, with the columns in the order of `classes_`.
        """
        check_is_fitted(self)
        features = validate_data(self, X, reset=False)
        return probabilities(self._logits(self._inputs(features)))

    def predict(self, X: ArrayLike) -> np.ndarray:
        """Give each sample its likeliest class.

        Parameters
        ----------
        X : array_like of shape (n_samples, n_features)
            The features, in the units that `fit` was given.

        Returns
        -------
        ndarray of shape (n_samples,)
            Members of `classes_`.
        """
        likeliest = self.predict_proba(X).argmax(axis=1)
        return self.classes_[likeliest]

    def check_settings(self) -> None:
        """Check the estimator's arguments, without training it.

        Raises
        ------
        InputError
            If one is out of range, or names an unknown optimizer or option.
        """
        for name, value in self.get_params().items():
            checked(f"network.{name}", value, _SETTINGS.get(name, Any))
        known = [*optimizer_names(), *self.GRADIENT_METHODS]
        if self.optimizer not in known:
            raise unknown("optimizer", self.optimizer, known)
        if self.optimizer not in self.GRADIENT_METHODS:
            make_optimizer(self.optimizer, self.options)
        elif self.options:
            raise InputError(
                f"{self.optimizer} has no setting optimizer.{next(iter(self.options))}."
            )

    def _inputs(self, X: np.ndarray) -> np.ndarray:
        return with_bias((X - self.centre_) / self.scale_)

    @abstractmethod
    def _train(
        self, inputs: np.ndarray, targets: np.ndarray, weights: np.ndarray, rng: np.random.Generator
    ) -> list[np.ndarray]:
        """`targets` and the logits have a column for each class but the first, whose logit is 0."""

    @abstractmethod
    def _logits(self, inputs: np.ndarray) -> np.ndarray: ...


def with_bias(layer: np.ndarray) -> np.ndarray:
    return np.concatenate([np.ones_like(layer[..., :1]), layer], axis=-1)


def probabilities(logits: np.ndarray) -> np.ndarray:
    return softmax(np.pad(logits, [(0, 0), (1, 0)]), axis=1)


def cross_entropy(logits: np.ndarray, targets: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The weighted cross-entropy of logits of shape (..., n_samples, n_classes − 1)."""
    # Taking out the largest logit keeps the exponentials from overflowing.
    largest = np.maximum(logits.max(axis=-1), 0)
    total = np.exp(-largest) + np.exp(logits - largest[..., None]).sum(axis=-1)
    return (largest + np.log(total) - (logits * targets).sum(axis=-1)) @ weights


def residuals(logits: np.ndarray, targets: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The gradient of `cross_entropy` by the logits."""
    return (probabilities(logits)[:, 1:] - targets) * weights[:, None]

"""A network of one sigmoid layer, whose weights an optimizer finds (Zhang and others, 2013).

The paper has a linear output and a squared error. A logistic output gives probabilities, and a
penalty on the weights keeps a few hundred examples from being learnt by heart.
"""

from collections.abc import Mapping

import numpy as np

from mrseg.classify.network import Network, RandomState, cross_entropy, residuals, with_bias
from mrseg.optimize import Problem
from mrseg.optimize.registry import make_optimizer

MOMENTUM = {"backprop": 0.0, "momentum": 0.9}
LEARNING_RATE = 0.5
LARGEST_WEIGHT = 4.0  # the bound of an optimizer's search
INITIAL_WEIGHT_SD = 0.3


class FeedForwardClassifier(Network):
    """A scikit-learn classifier with one hidden layer of sigmoid units.

    Parameters
    ----------
    hidden : int
        The number of hidden units.
    optimizer : str
        A name from `mrseg list optimizers`, or "backprop" or "momentum" to follow the gradient.
    options : mapping, optional
        The optimizer's settings.
    evaluations : int
        The number of times that an optimizer may evaluate the error.
    epochs : int
        The number of steps of "backprop" or "momentum", each on all the samples.
    penalty : float
        The factor by which the sum of the squared weights is added to the error.
    random_state : int, numpy.random.RandomState or None
        The same number gives the same network.

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
        The classes, sorted.
    centre_, scale_ : ndarray of shape (n_features,)
        The mean and standard deviation that standardise each feature.
    layers_ : list of ndarray
        The hidden weights, of shape (n_features + 1, hidden), and the output weights, of shape
        (hidden + 1, n_classes - 1). The first row of each is the bias.

    Examples
    --------
    >>> X, y = [[0], [1], [2], [7], [8], [9]], ["low"] * 3 + ["high"] * 3
    >>> network = FeedForwardClassifier(hidden=2, evaluations=500).fit(X, y)
    >>> network.predict([[1.5], [7.5]]).tolist()
    ['low', 'high']
    """

    GRADIENT_METHODS = tuple(MOMENTUM)

    def __init__(
        self,
        hidden: int = 4,
        optimizer: str = "gps",
        options: Mapping[str, object] | None = None,
        evaluations: int = 30_000,
        epochs: int = 1000,
        penalty: float = 0.002,
        random_state: RandomState = 0,
    ) -> None:
        self.hidden, self.optimizer, self.options = hidden, optimizer, options
        self.evaluations, self.epochs = evaluations, epochs
        self.penalty, self.random_state = penalty, random_state

    def _logits(self, inputs: np.ndarray) -> np.ndarray:
        return with_bias(_sigmoid(inputs @ self.layers_[0])) @ self.layers_[1]

    def _train(
        self, inputs: np.ndarray, targets: np.ndarray, weights: np.ndarray, rng: np.random.Generator
    ) -> list[np.ndarray]:
        error = _Error(inputs, targets, weights, self.hidden, self.penalty)
        point = rng.normal(0, INITIAL_WEIGHT_SD, error.size)
        if self.optimizer in MOMENTUM:
            step = np.zeros_like(point)
            for _ in range(self.epochs):
                step = MOMENTUM[self.optimizer] * step - LEARNING_RATE * error.gradient(point)
                point += step
        else:
            bound = np.full(error.size, LARGEST_WEIGHT)
            problem = Problem(error, -bound, bound, self.evaluations, rng)
            make_optimizer(self.optimizer, self.options).run(problem, point[None])
            point = problem.best_point
        return error.layers(point)


class _Error:
    """The penalised error of all weights in one row, for a whole population at once."""

    def __init__(
        self,
        inputs: np.ndarray,
        targets: np.ndarray,
        weights: np.ndarray,
        hidden: int,
        penalty: float,
    ) -> None:
        self._inputs, self._targets, self._weights = inputs, targets, weights
        self._hidden, self._penalty, self._split = hidden, penalty, inputs.shape[1] * hidden
        self.size = self._split + (hidden + 1) * targets.shape[1]

    def layers(self, points: np.ndarray) -> list[np.ndarray]:
        first, second = np.split(points, [self._split], axis=-1)
        leading = points.shape[:-1]
        return [
            first.reshape(*leading, -1, self._hidden),
            second.reshape(*leading, self._hidden + 1, -1),
        ]

    def __call__(self, points: np.ndarray) -> np.ndarray:
        first, second = self.layers(points)
        logits = _sigmoid(self._inputs @ first) @ second[:, 1:] + second[:, :1]
        misfit = cross_entropy(logits, self._targets, self._weights)
        return misfit + self._penalty * (points**2).sum(axis=1)

    def gradient(self, point: np.ndarray) -> np.ndarray:
        first, second = self.layers(point)
        hidden = _sigmoid(self._inputs @ first)
        output_error = residuals(with_bias(hidden) @ second, self._targets, self._weights)
        hidden_error = output_error @ second[1:].T * hidden * (1 - hidden)
        gradient = np.append(self._inputs.T @ hidden_error, with_bias(hidden).T @ output_error)
        return gradient + 2 * self._penalty * point


def _sigmoid(values: np.ndarray) -> np.ndarray:
    return 0.5 + 0.5 * np.tanh(0.5 * values)

"""Cascade-correlation (Fahlman and Lebiere, 1990), with the units of Gao, Wang and Ovaska (2009).

The network grows a tanh unit at a time. Each sees the inputs and all units before it, is trained
to covary with what the output still gets wrong (their equation 3), and is then frozen. The output
is logistic and fitted by L-BFGS, and the baseline's pool climbs its gradient by Rprop.
"""

from collections.abc import Mapping

import numpy as np
from scipy.optimize import minimize

from mrseg.classify.network import Network, RandomState, cross_entropy, probabilities, residuals
from mrseg.optimize import Problem
from mrseg.optimize.registry import make_optimizer

LARGEST_WEIGHT = 20.0
POOL_SIZE, POOL_EPOCHS = 8, 300
LARGEST_INITIAL_WEIGHT = 2
RPROP_FIRST_STEP, RPROP_LARGEST_STEP = 0.1, 1
RPROP_DECREASE, RPROP_INCREASE = 0.5, 1.2
# A unit's weights only make sense together, so many must change at once.
CSA_DE_OPTIONS = {"crossover": 0.6, "scale": 0.4, "population": 10, "decay": 5, "generations": 10}


class CascadeCorrelationClassifier(Network):
    """A scikit-learn classifier that adds hidden units until it has every sample right.

    Parameters
    ----------
    max_hidden : int
        The most hidden units to add.
    optimizer : str
        What trains each unit: a name from `mrseg list optimizers`, or "pool" for the best of
        eight candidates that follow their gradient.
    options : mapping, optional
        The optimizer's settings.
    evaluations : int
        The number of candidates that an optimizer may evaluate for each unit.
    penalty : float
        The factor by which the sum of the squared output weights is added to the error.
    random_state : int, numpy.random.RandomState or None
        The same number gives the same network.

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
        The classes, sorted.
    centre_, scale_ : ndarray of shape (n_features,)
        The mean and standard deviation that standardise each feature.
    layers_ : list of ndarray
        The weights of each hidden unit i, of shape (1 + n_features + i,), and then those of the
        output, of shape (1 + n_features + n_hidden_, n_classes - 1). The bias comes first.
    n_hidden_ : int
        The number of hidden units.

    Examples
    --------
    >>> X, y = [[0], [1], [2], [7], [8], [9]], ["low"] * 3 + ["high"] * 3
    >>> network = CascadeCorrelationClassifier(max_hidden=2, evaluations=500).fit(X, y)
    >>> network.predict([[1.5], [7.5]]).tolist()
    ['low', 'high']
    """

    GRADIENT_METHODS = ("pool",)

    def __init__(
        self,
        max_hidden: int = 40,
        optimizer: str = "csa-de",
        options: Mapping[str, object] | None = None,
        evaluations: int = 30_000,
        penalty: float = 1e-7,
        random_state: RandomState = 0,
    ) -> None:
        self.max_hidden, self.optimizer, self.options = max_hidden, optimizer, options
        self.evaluations, self.penalty, self.random_state = evaluations, penalty, random_state

    @property
    def n_hidden_(self) -> int:
        """The number of hidden units that were added."""
        return len(self.layers_) - 1

    def _logits(self, inputs: np.ndarray) -> np.ndarray:
        for unit in self.layers_[:-1]:
            inputs = np.column_stack([inputs, np.tanh(inputs @ unit)])
        return inputs @ self.layers_[-1]

    def _train(
        self, inputs: np.ndarray, targets: np.ndarray, weights: np.ndarray, rng: np.random.Generator
    ) -> list[np.ndarray]:
        classes = targets @ np.arange(1, targets.shape[1] + 1)
        units: list[np.ndarray] = []
        while True:
            output = _fit_output(inputs, targets, weights, self.penalty)
            logits = inputs @ output
            if len(units) == self.max_hidden or (probabilities(logits).argmax(1) == classes).all():
                return [*units, output]
            errors = residuals(logits, targets, weights)
            units.append(self._best_unit(inputs, errors - errors.mean(axis=0), rng))
            inputs = np.column_stack([inputs, np.tanh(inputs @ units[-1])])

    def _best_unit(
        self, inputs: np.ndarray, errors: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        if self.optimizer == "pool":
            shape = (POOL_SIZE, inputs.shape[1])
            pool = rng.uniform(-LARGEST_INITIAL_WEIGHT, LARGEST_INITIAL_WEIGHT, shape)
            pool = _rprop(pool, inputs, errors)
            return pool[covariance(pool, inputs, errors).argmax()]
        defaults = CSA_DE_OPTIONS if self.optimizer == "csa-de" else {}
        bound = np.full(inputs.shape[1], LARGEST_WEIGHT)
        problem = Problem(
            lambda u: -covariance(u, inputs, errors), -bound, bound, self.evaluations, rng
        )
        make_optimizer(self.optimizer, {**defaults, **(self.options or {})}).run(problem)
        return problem.best_point


def covariance(units: np.ndarray, inputs: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """S of each of `units`. The errors are centred, so the units' outputs need not be."""
    return np.abs(np.tanh(units @ inputs.T) @ errors).sum(axis=1)


def _rprop(units: np.ndarray, inputs: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """Raise each unit's covariance. A weight's step grows until its gradient changes sign."""
    steps = np.full(units.shape, RPROP_FIRST_STEP)
    previous = np.zeros(units.shape)
    for _ in range(POOL_EPOCHS):
        outputs = np.tanh(units @ inputs.T)
        gradient = (np.sign(outputs @ errors) @ errors.T * (1 - outputs**2)) @ inputs
        direction = np.sign(gradient)
        factors = np.where(direction * previous < 0, RPROP_DECREASE, RPROP_INCREASE)
        steps = np.minimum(steps * factors, RPROP_LARGEST_STEP)
        units = np.clip(units + steps * direction, -LARGEST_WEIGHT, LARGEST_WEIGHT)
        previous = direction
    return units


def _fit_output(
    inputs: np.ndarray, targets: np.ndarray, weights: np.ndarray, penalty: float
) -> np.ndarray:
    shape = inputs.shape[1], targets.shape[1]

    def error(flat: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        logits = inputs @ flat.reshape(shape)
        gradient = (inputs.T @ residuals(logits, targets, weights)).ravel() + 2 * penalty * flat
        return cross_entropy(logits, targets, weights) + penalty * flat @ flat, gradient

    return minimize(error, np.zeros(np.prod(shape)), jac=True, method="L-BFGS-B").x.reshape(shape)


def two_spirals() -> tuple[np.ndarray, np.ndarray]:
    """The 194 points of Lang and Witbrock's benchmark, and their classes."""
    steps = np.arange(97)
    radii = 6.5 * (104 - steps) / 104
    angles = steps * np.pi / 16
    spiral = radii * np.array([np.sin(angles), np.cos(angles)])
    return np.vstack([spiral.T, -spiral.T]), np.repeat([0, 1], 97)

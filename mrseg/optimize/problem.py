"""What an optimizer works on. Bounds, budget, target and history are handled here, once."""

from collections.abc import Callable

import numpy as np

from mrseg.errors import InputError

Objective = Callable[[np.ndarray], np.ndarray]


class Problem:
    """A function to minimise over a box, and the record of one search of it.

    Parameters
    ----------
    objective : callable
        Takes points of shape (n, d), and returns their values, of shape (n,).
    lower, upper : ndarray of shape (d,)
        The corners of the box.
    budget : int
        The most points that may be evaluated.
    rng : numpy.random.Generator
        The source of all the optimizer's randomness.
    target : float, optional
        The search ends at this value or a lower one.

    Attributes
    ----------
    dimension : int
        The number of coordinates, d.
    width : ndarray of shape (d,)
        The sides of the box.
    evaluations : int
        The number of points evaluated so far.
    best_point : ndarray of shape (d,)
        The best point so far. At first it is the centre of the box.
    best_value : float
        Its value. At first it is infinite.
    history : list of (int, float)
        The number of evaluations and the best value, at each improvement.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> problem = Problem(lambda x: x.sum(axis=1), np.zeros(2), np.ones(2), 10, rng)
    >>> problem.evaluate(np.array([[0.5, 0.25], [7.0, 1.0]])).tolist()
    [0.75, 2.0]
    >>> problem.best_value, problem.progress
    (0.75, 0.2)
    """

    def __init__(
        self,
        objective: Objective,
        lower: np.ndarray,
        upper: np.ndarray,
        budget: int,
        rng: np.random.Generator,
        target: float | None = None,
    ) -> None:
        self._objective = objective
        self.lower, self.upper, self.width = lower, upper, upper - lower
        self.dimension = len(lower)
        self.budget, self.target, self.rng = budget, target, rng
        self.evaluations = 0
        self.best_point, self.best_value = (lower + upper) / 2, np.inf
        self.history: list[tuple[int, float]] = []

    @property
    def progress(self) -> float:
        """The share of the budget that is spent, from 0 to 1."""
        return self.evaluations / self.budget

    @property
    def reached_target(self) -> bool:
        """Whether there is a target, and the best value is no higher."""
        return self.target is not None and self.best_value <= self.target

    @property
    def finished(self) -> bool:
        """Whether the budget is spent or the target is reached."""
        return self.evaluations >= self.budget or self.reached_target

    def uniform(self, count: int) -> np.ndarray:
        """Draw points uniformly from the box.

        Parameters
        ----------
        count : int
            The number of points.

        Returns
        -------
        ndarray of shape (count, d)
        """
        return self.lower + self.width * self.rng.random((count, self.dimension))

    def first_points(self, count: int, guesses: np.ndarray) -> np.ndarray:
        """Make a first population of the guesses, filled up with random points.

        Parameters
        ----------
        count : int
            The number of points.
        guesses : ndarray of shape (k, d)
            Points to include, best first. Any beyond `count` are left out.

        Returns
        -------
        ndarray of shape (count, d)
        """
        return np.vstack([guesses[:count], self.uniform(max(count - len(guesses), 0))])

    def evaluate(self, points: np.ndarray) -> np.ndarray:
        """Evaluate points, count them against the budget, and record the best.

        Parameters
        ----------
        points : ndarray of float, shape (n, d)
            Any that lie outside the box are moved to its edge, in place.

        Returns
        -------
        ndarray of shape (n,)
            Their values, with infinity for NaN. Points asked for after the search has finished
            are not evaluated and also get infinity, so a step never needs to check the budget.
        """
        np.minimum(np.maximum(points, self.lower, out=points), self.upper, out=points)
        values = np.full(len(points), np.inf)
        count = 0 if self.finished else min(len(points), self.budget - self.evaluations)
        if count == 0:
            return values
        scores = np.asarray(self._objective(points[:count].copy()), dtype=float)
        if scores.size != count:
            raise InputError(f"the function gave {scores.size} values for {count} points.")
        values[:count] = np.fmin(scores.ravel(), np.inf)
        self.evaluations += count
        best = values.argmin()
        if values[best] < self.best_value:
            self.best_point, self.best_value = points[best].copy(), float(values[best])
            self.history.append((self.evaluations, self.best_value))
        return values

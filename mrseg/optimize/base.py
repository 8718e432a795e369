"""The interface of every optimizer."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Annotated

import numpy as np

from mrseg.optimize import operators
from mrseg.optimize.problem import Problem
from mrseg.settings import Range

PopulationSize = Annotated[int, Range(6, 100_000)]
Scale = Annotated[float, Range(0, 2)]


@dataclass
class Optimizer(ABC):
    """A way to search a box. Subclasses are dataclasses, whose fields are their settings.

    A subclass defines `start` and `step`. The `Problem` keeps the bounds, budget and best point.

    Examples
    --------
    >>> from mrseg import minimize
    >>> @dataclass
    ... class RandomSearch(Optimizer):
    ...     batch: int = 20
    ...     def start(self, problem, guesses):
    ...         problem.evaluate(problem.first_points(self.batch, guesses))
    ...     def step(self, problem):
    ...         problem.evaluate(problem.uniform(self.batch))
    >>> minimize(lambda x: x[0] ** 2, [(-1, 1)], RandomSearch(), budget=200).fun < 0.01
    True
    """

    @abstractmethod
    def start(self, problem: Problem, guesses: np.ndarray) -> None:
        """Set up the search, and evaluate its first points.

        Parameters
        ----------
        problem : Problem
            The function to minimise, in d dimensions.
        guesses : ndarray of shape (k, d)
            Points to start from, best first. There may be none.
        """

    @abstractmethod
    def step(self, problem: Problem) -> None:
        """Run one generation, which must call `problem.evaluate` at least once.

        Parameters
        ----------
        problem : Problem
            The problem that `start` was given.
        """

    def kept(self) -> np.ndarray | None:
        """Choose the points, besides the best, to evaluate again when the objective changes.

        Returns
        -------
        ndarray of shape (k, d), or None
            The points, best first. By default there are none.
        """
        return None

    def run(self, problem: Problem, guesses: np.ndarray | None = None) -> np.ndarray:
        """Search until the problem's budget is spent or its target is reached.

        Parameters
        ----------
        problem : Problem
            The function to minimise, in d dimensions. It records the best point and value.
        guesses : ndarray of shape (k, d), optional
            Points to start from, best first.

        Returns
        -------
        ndarray of shape (m, d)
            Guesses for a similar problem: the best point, and then those of `kept`.
        """
        if guesses is None:
            guesses = np.empty((0, problem.dimension))
        self.start(problem, guesses)
        while not problem.finished:
            before = problem.evaluations
            self.step(problem)
            if problem.evaluations == before:
                raise RuntimeError(f"{type(self).__name__}.step evaluated no point")
        others = self.kept()
        if others is None:
            return np.array([problem.best_point])
        return np.vstack([problem.best_point, *others])


@dataclass
class PopulationOptimizer(Optimizer):
    """An optimizer that keeps a population of points. A subclass need only define `step`.

    Parameters
    ----------
    population : int
        The number of points, from 6 to 100,000.

    Attributes
    ----------
    points : ndarray of shape (population, d)
        The population, once `start` has run.
    values : ndarray of shape (population,)
        The objective at each point.

    Examples
    --------
    >>> from mrseg import minimize
    >>> class HillClimber(PopulationOptimizer):
    ...     def step(self, problem):
    ...         trials = problem.rng.normal(self.points, 0.05 * problem.width)
    ...         self.accept_better(trials, problem.evaluate(trials))
    >>> minimize(lambda x: x[0] ** 2, [(-1, 1)], HillClimber(10), budget=200).fun < 0.01
    True
    """

    population: PopulationSize = 50

    def start(self, problem: Problem, guesses: np.ndarray) -> None:
        """Fill the population with the guesses and random points, and evaluate it.

        Parameters
        ----------
        problem : Problem
            The function to minimise, in d dimensions.
        guesses : ndarray of shape (k, d)
            Points to start from, best first. There may be none.
        """
        self.points = problem.first_points(self.population, guesses)
        self.values = problem.evaluate(self.points)

    def kept(self) -> np.ndarray:
        """Keep only the better half, since a converged population cannot follow a moved optimum.

        Returns
        -------
        ndarray of shape (population // 2 - 1, d)
            The better half, best first, without the best point itself.
        """
        return self.better_half()[1:]

    def better_half(self) -> np.ndarray:
        """Select the points with the lowest values.

        Returns
        -------
        ndarray of shape (population // 2, d)
            A copy of them, best first.
        """
        points, _ = operators.fittest(self.points, self.values, len(self.points) // 2)
        return points

    def accept_better(self, trials: np.ndarray, values: np.ndarray) -> None:
        """Replace each point by its trial, unless the trial is worse.

        Parameters
        ----------
        trials : ndarray of shape (population, d)
            One candidate for each point.
        values : ndarray of shape (population,)
            The objective at each trial.
        """
        operators.keep_better(self.points, self.values, trials, values)

    def replace_worst(
        self, points: np.ndarray, values: np.ndarray, doomed: np.ndarray | bool = False
    ) -> None:
        """Put new points in place of the worst, whether or not they are better.

        Parameters
        ----------
        points : ndarray of shape (k, d)
            The new points.
        values : ndarray of shape (k,)
            The objective at each of them.
        doomed : ndarray of bool, shape (population,), optional
            Members that are replaced first, whatever their values.
        """
        ranking = np.argsort(np.where(doomed, np.inf, self.values), kind="stable")
        worst = ranking[len(ranking) - len(points) :]
        self.points[worst], self.values[worst] = points, values

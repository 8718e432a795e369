"""`minimize`, for any function and bounds."""

from collections.abc import Callable, Iterable, Mapping
from copy import deepcopy
from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import Bounds, OptimizeResult

from mrseg.errors import InputError
from mrseg.optimize.base import Optimizer
from mrseg.optimize.problem import Problem
from mrseg.optimize.registry import DEFAULT, make_optimizer
from mrseg.settings import Count, Range, checked

BUDGET_PER_DIMENSION = 10_000


def minimize(
    fun: Callable[..., ArrayLike],
    bounds: Iterable[ArrayLike] | Bounds,
    optimizer: str | Optimizer = DEFAULT,
    *,
    args: tuple[object, ...] = (),
    x0: ArrayLike | None = None,
    budget: int | None = None,
    target: float | None = None,
    options: Mapping[str, object] | None = None,
    vectorized: bool = False,
    seed: int | np.random.Generator = 0,
) -> OptimizeResult:
    """Minimise a function within bounds, without its gradient.

    Parameters
    ----------
    fun : callable
        `fun(x, *args)` returns the value at `x`, of shape (d,). NaN counts as infinitely bad.
    bounds : sequence of (low, high), or scipy.optimize.Bounds
        Finite limits for each of the d coordinates.
    optimizer : str or Optimizer
        A name from `mrseg list optimizers`, or an instance, which is left unchanged.
    args : tuple, optional
        Further arguments of `fun`.
    x0 : array_like of shape (d,), optional
        A first guess, within the bounds.
    budget : int, optional
        The most evaluations to spend, by default 10,000 for each dimension.
    target : float, optional
        The search ends at this value or a lower one.
    options : mapping, optional
        The settings of an optimizer that is given by name.
    vectorized : bool
        Whether `fun` takes points of shape (d, n) and returns values of shape (n,), as in SciPy.
    seed : int or numpy.random.Generator
        The same seed gives the same result.

    Returns
    -------
    scipy.optimize.OptimizeResult
        `x`, of shape (d,), is the best point and `fun` its value. `nfev` counts the evaluations.
        `success` is false if the target was missed or no value was finite, and `message` says
        why. `history` lists the number of evaluations and the value at each improvement.

    Raises
    ------
    InputError
        If the bounds, the guess, or a name or setting cannot be used.

    Examples
    --------
    >>> result = minimize(lambda x: (x[0] - 3) ** 2 + x[1] ** 2, [(-5, 5), (-5, 5)], target=1e-12)
    >>> abs(result.x).round(3).tolist(), result.success
    ([3.0, 0.0], True)
    """
    lower, upper = _box(bounds)
    if budget is None:
        budget = BUDGET_PER_DIMENSION * len(lower)
    budget = checked("budget", budget, Count)
    if target is not None:
        target = checked("target", target, float)
    if not isinstance(seed, np.random.Generator):
        seed = np.random.default_rng(checked("seed", seed, Annotated[int, Range(0)]))
    search = _fresh_optimizer(optimizer, options)
    guesses = None if x0 is None else _as_guesses(x0, lower, upper)

    def objective(points: np.ndarray) -> np.ndarray:
        if vectorized:
            return np.asarray(fun(points.T, *args), float)
        return np.array([fun(point, *args) for point in points], float)

    problem = Problem(objective, lower, upper, budget, seed, target)
    search.run(problem, guesses)
    success, message = _outcome(problem)
    return OptimizeResult(
        x=problem.best_point,
        fun=problem.best_value,
        nfev=problem.evaluations,
        success=success,
        message=message,
        history=problem.history,
    )


def _fresh_optimizer(optimizer: str | Optimizer, options: Mapping[str, object] | None) -> Optimizer:
    if not isinstance(optimizer, Optimizer):
        return make_optimizer(optimizer, options)
    if options:
        raise InputError(
            "options can be given only with an optimizer's name. An instance has its own settings."
        )
    return deepcopy(optimizer)


def _as_guesses(x0: ArrayLike, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    guesses = np.array(x0, float).reshape(1, -1)
    if guesses.size != len(lower) or not np.all((lower <= guesses) & (guesses <= upper)):
        raise InputError(f"x0 must be {len(lower)} numbers within the bounds.")
    return guesses


def _outcome(problem: Problem) -> tuple[bool, str]:
    """Whether a finished search succeeded, and the reason."""
    if problem.best_value == np.inf:
        return False, "The function had no finite value at any point tried."
    if problem.target is None:
        return True, "The budget is spent."
    if problem.reached_target:
        return True, "The target is reached."
    return False, "The budget is spent, short of the target."


def _box(bounds: Iterable[ArrayLike] | Bounds) -> tuple[np.ndarray, np.ndarray]:
    if hasattr(bounds, "lb") and hasattr(bounds, "ub"):
        bounds = np.column_stack(np.broadcast_arrays(bounds.lb, bounds.ub))
    try:
        pairs = np.array(list(bounds), float)
    except (TypeError, ValueError):
        pairs = np.empty(0)
    if pairs.ndim != 2 or pairs.shape[1] != 2:
        raise InputError("bounds must be a (low, high) pair for each dimension, as in [(0, 1)].")
    for axis, (low, high) in enumerate(pairs.tolist()):
        if not 0 <= high - low < np.inf:
            raise InputError(
                f"bounds[{axis}] is ({low}, {high}). Both must be finite, the lower first."
            )
    return pairs[:, 0], pairs[:, 1]

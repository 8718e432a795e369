"""Test functions by name, each with its box, its minimum and what counts as finding it."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from mrseg.errors import InputError, unknown
from mrseg.optimize.benchmark import cec
from mrseg.optimize.benchmark import formulas as f
from mrseg.optimize.problem import Objective

ANY = range(1, 1001)  # the dimensions of a function that has no limit of its own
SOLUTION_RADIUS = 0.001  # as a share of the solution's norm, or of 1 if that is larger
LARGEST_SHIFT = 0.8  # as a share of the way from the centre of the box to its edge


@dataclass(frozen=True)
class Function:
    formula: Objective
    low: ArrayLike
    high: ArrayLike
    minimum: float | Mapping[int, float] = 0.0
    """By dimension, if it depends on that."""
    dimensions: range | int = ANY
    tolerance: float | None = 1e-3
    """Of success, above the minimum. 0.001 where a paper gives none; None, to three decimals."""
    solutions: tuple[tuple[float, ...], ...] = ()
    """If given, success is to come near one of these instead, as in the GPS paper."""
    dimension: int = 5

    def box(self) -> tuple[np.ndarray, np.ndarray]:
        return np.full(self.dimension, self.low, float), np.full(self.dimension, self.high, float)

    def minimum_value(self) -> float | None:
        if isinstance(self.minimum, Mapping):
            return self.minimum.get(self.dimension)
        return self.minimum

    def target(self) -> float | None:
        minimum = self.minimum_value()
        if minimum is None:
            return None
        if self.tolerance is None:
            return math.ceil(1000 * minimum) / 1000
        return minimum + self.tolerance

    def is_near_solution(self, point: np.ndarray) -> bool:
        radii = SOLUTION_RADIUS * np.maximum(1, np.linalg.norm(self.solutions, axis=1))
        distances = np.linalg.norm(point - np.array(self.solutions), axis=1)
        return bool((distances < radii).any())


def _shifted(formula: Objective, bound: float, rotated: bool = False) -> Function:
    """The pcDE paper does not give its shifts and rotations, so these are ours, and fixed."""
    return Function(_ShiftedFormula(formula, bound, rotated), -bound, bound)


class _ShiftedFormula:
    def __init__(self, formula: Objective, bound: float, rotated: bool) -> None:
        self._formula, self._bound, self._rotated = formula, bound, rotated
        self._shift: np.ndarray = np.empty(0)

    def __call__(self, x: np.ndarray) -> np.ndarray:
        dimension = x.shape[1]
        if len(self._shift) != dimension:
            rng = np.random.default_rng(dimension)
            limit = LARGEST_SHIFT * self._bound
            self._shift = rng.uniform(-limit, limit, (dimension,))
            self._rotation: np.ndarray = np.eye(dimension)
            if self._rotated:
                self._rotation = np.linalg.qr(rng.normal(size=(dimension, dimension))).Q
        return self._formula((x - self._shift) @ self._rotation)


_ICEO = range(1, 11)  # the dimensions that the contest gives constants for
_HUMP = ((0.0898420, -0.7126564), (-0.0898420, 0.7126564))  # its two minimisers
FUNCTIONS = {
    "rosenbrock": Function(f.rosenbrock, -5.12, 5.12, 0, ANY[1:], 1e-6),
    "langerman": Function(f.langerman, 0, 10, {5: -0.965, 10: -0.965}, _ICEO),
    "foxholes": Function(f.foxholes, 0, 10, {5: -10.403952, 10: -10.207877}, _ICEO),
    "michalewicz": Function(f.michalewicz, 0, np.pi, {5: -4.687658, 10: -9.660152}, ANY, None),
    "chebychev": Function(f.chebychev, -32, 32, 0, range(2, 18), 1e-7),
    "sphere": Function(f.sphere, -100, 100),
    "ackley": Function(f.ackley, -32, 32),
    "griewank": Function(f.griewank, -600, 600),
    "rastrigin": Function(f.rastrigin, -5.12, 5.12),
    "schwefel": Function(f.schwefel, -500, 500),
    "schwefel-2.21": Function(f.schwefel_2_21, -100, 100),
    "schwefel-2.22": Function(f.schwefel_2_22, -10, 10),
    "penalized-1": Function(f.penalized_1, -50, 50),
    "penalized-2": Function(f.penalized_2, -50, 50),
    "shifted-ackley": _shifted(f.ackley, 32),
    "shifted-rotated-ackley": _shifted(f.ackley, 32, rotated=True),
    "shifted-griewank": _shifted(f.griewank, 600),
    "shifted-rotated-griewank": _shifted(f.griewank, 600, rotated=True),
    "shifted-noncontinuous-rastrigin": _shifted(f.noncontinuous_rastrigin, 5),
    "kowalik": Function(f.kowalik, -5, 5, 0.0003075, 4),
    "camel": Function(f.camel, -5, 5, -1.0316285, 2),
    "branin": Function(f.branin, (-5, 0), (10, 15), 0.3978874, 2),
    "hartman-3": Function(f.hartman, 0, 1, -3.86278, 3),
    "hartman-6": Function(f.hartman, 0, 1, -3.32237, 6),
    "shekel-5": Function(partial(f.shekel, holes=5), 0, 10, -10.1532, 4),
    "shekel-7": Function(partial(f.shekel, holes=7), 0, 10, -10.40294, 4),
    "shekel-10": Function(partial(f.shekel, holes=10), 0, 10, -10.53641, 4),
    "hump": Function(f.hump, -5, 5, 0.9683715, 2, solutions=_HUMP),
    "powell": Function(f.powell, -4, 5, 0, 4, solutions=((0, 0, 0, 0),)),
    "schaffer": Function(f.schaffer, -100, 100, 1, 2, solutions=((0, 0),)),
    "woods": Function(f.woods, -10, 10, 0, 4, solutions=((1, 1, 1, 1),)),
}
CEC_SUITES = {"2005": 25, "2014": 30}


def find_function(name: str, dimension: int | None = None) -> Function:
    """One of FUNCTIONS, or of a CEC suite, such as cec2005-f1, in `dimension` dimensions."""
    in_suite = re.fullmatch(r"cec(\d+)-f(\d+)", name)
    if in_suite and 1 <= int(in_suite[2]) <= CEC_SUITES.get(in_suite[1], 0):
        if dimension is None:
            dimension = cec.DIMENSIONS[0]
        return _cec_function(int(in_suite[1]), int(in_suite[2]), dimension)
    if name not in FUNCTIONS:
        raise unknown("function", name, [*FUNCTIONS, *(f"cec{year}-f1" for year in CEC_SUITES)])
    function = FUNCTIONS[name]
    allowed = function.dimensions
    if isinstance(allowed, int):
        function = replace(function, dimension=allowed)
        allowed = range(allowed, allowed + 1)
    if dimension is not None:
        if dimension not in allowed:
            span = f"{allowed[0]} to {allowed[-1]}" if len(allowed) > 1 else allowed[0]
            raise InputError(f"{name} has {span} dimensions, not {dimension}.")
        function = replace(function, dimension=dimension)
    if name == "chebychev":  # the box grows with the polynomial's coefficients
        function = replace(function, low=-(2**function.dimension), high=2**function.dimension)
    return function


def _cec_function(year: int, number: int, dimension: int) -> Function:
    given, formula = cec.definition(year, number, dimension), partial(cec.evaluate, year, number)
    if (year, number) == (2005, 7):  # it has no bounds, and its minimum lies outside its start
        return Function(formula, -600, 600, given.f_global, dimension=dimension)
    return Function(formula, given.lb, given.ub, given.f_global, dimension=dimension)

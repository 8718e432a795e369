"""Generalised pattern search with a complete poll. It also stands in for the "improved PS".

The pattern is a step either way along each axis. Once the mesh has shrunk to nothing, the search
starts again from a random point, so that the rest of the budget is not wasted.
"""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from mrseg.optimize.base import Optimizer
from mrseg.optimize.problem import Problem
from mrseg.settings import Range

FINEST, COARSEST = 1e-12, 0.5  # mesh sizes, as shares of the box


@dataclass
class PatternSearch(Optimizer):
    """Polls a mesh round one point, which widens on success and narrows on failure."""

    mesh: Annotated[float, Range(FINEST, COARSEST)] = 0.1  # at first, as a share of the box
    expansion: Annotated[float, Range(1, 10)] = 2.0
    contraction: Annotated[float, Range(0.01, 0.99)] = 0.5

    def start(self, problem: Problem, guesses: np.ndarray) -> None:
        points = problem.first_points(1, guesses)
        self.value, self.centre, self.size = problem.evaluate(points)[0], points[0], self.mesh

    def step(self, problem: Problem) -> None:
        steps = np.diag(self.size * problem.width)
        points, values = self.poll(self.centre + np.vstack([steps, -steps]), problem)
        if values.min() < self.value:
            self.centre, self.value = points[values.argmin()], values.min()
            self.size = min(self.size * self.expansion, COARSEST)
        else:
            self.size *= self.contraction
        if self.size < FINEST:
            self.start(problem, points[:0])

    def poll(self, mesh: np.ndarray, problem: Problem) -> tuple[np.ndarray, np.ndarray]:
        return mesh, problem.evaluate(mesh)

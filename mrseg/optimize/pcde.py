"""Parallel compact differential evolution (Sui, Chu, Pan and Luo, 2020), Algorithms 4 and 5.

The readings of `cde` hold. The paper does not give the exchange period θ. The mean elite is a
new point, so it costs one evaluation.
"""

from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np

from mrseg.optimize.cde import Cde, score
from mrseg.optimize.problem import Problem
from mrseg.settings import Count, Range


@dataclass
class Pcde(Cde):
    """Groups of compact DE that now and then share their optimal or their mean elite."""

    sigma: Annotated[float, Range(1e-6, 100)] = 1.0
    groups: Count = 3
    exchange: Literal["optimal", "mean"] = "optimal"
    period: Count = 20  # θ

    def start(self, problem: Problem, guesses: np.ndarray) -> None:
        self.start_groups(problem, guesses, self.groups)
        self.generation = 0

    def step(self, problem: Problem) -> None:
        super().step(problem)
        self.generation += 1
        if self.generation % self.period == 0:
            self.communicate(problem)

    def communicate(self, problem: Problem) -> None:
        if self.exchange == "optimal":
            best = self.values.argmin()
            for rows in (self.mean, self.variance, self.elite, self.values):
                rows[:] = rows[best]
        else:
            for rows in (self.mean, self.variance, self.elite):
                rows[:] = rows.mean(axis=0)
            self.values[:] = score(self.elite[:1], problem)

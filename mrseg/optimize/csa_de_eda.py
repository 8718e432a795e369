"""CSA-DE/EDA: clonal selection with DE as its hypermutation and an EDA as its receptor editing.

Li, Xia and Sahli (2019), Table 2. Readings chosen where the paper is unclear:

- The paper does not give n, the number of antibodies that are cloned. By default all are.
- The guide d is no worse than the clone. The paper's inequality would make it no better.
- One coordinate always crosses over. Otherwise half the trials at CR 0.1 would be mere copies.

The restart is not in the paper. Without it, a population that has settled in a local minimum
spends the rest of the budget there.
"""

import math
from dataclasses import dataclass
from typing import Annotated

import numpy as np

from mrseg.optimize import operators
from mrseg.optimize.base import PopulationOptimizer, PopulationSize, Scale
from mrseg.optimize.problem import Problem
from mrseg.settings import Count, Fraction, Range

FEWEST_SELECTED = 3  # so that the mutation has others to draw from
SETTLED = 1e-14  # Values so alike differ by little more than rounding.


@dataclass
class CsaDeEda(PopulationOptimizer):
    """Clonal selection with differential mutation and Gaussian receptor editing."""

    population: PopulationSize = 30
    scale: Scale = 0.7  # F
    crossover: Fraction = 0.95  # CR
    clones: Count = 2  # α
    replacement: Annotated[float, Range(0, 0.5)] = 0.1  # r
    selection: Fraction = 1.0  # n / N
    restart: bool = True

    def step(self, problem: Problem) -> None:
        rng, elite, selected = problem.rng, self.better_half(), self.selected()
        points, values = self.points[selected], self.values[selected]
        if self.restart and _have_settled(values):
            self.start(problem, points[:0])
            return

        parents = np.repeat(np.arange(len(selected)), self.clones)
        mutants = operators.guided_mutation(points, values, parents, self.scale, rng)
        trials = operators.differential_trials(points[parents], mutants, self.crossover, problem)
        edited = operators.sample_gaussian(elite, round(self.replacement * self.population), rng)

        batch = np.vstack([trials, edited])
        scores, split = problem.evaluate(batch), len(trials)
        best_clones = operators.best_of_each(batch[:split], scores[:split], len(selected))
        operators.keep_better(points, values, *best_clones)
        self.points[selected], self.values[selected] = points, values
        self.replace_worst(batch[split:], scores[split:])

    def selected(self) -> np.ndarray:
        """The indices of the antibodies to clone: the n best, in the population's order."""
        count = max(round(self.selection * self.population), FEWEST_SELECTED)
        return np.sort(np.argsort(self.values, kind="stable")[:count])


def _have_settled(values: np.ndarray) -> bool:
    return math.isclose(values.min(), values.max(), rel_tol=SETTLED)

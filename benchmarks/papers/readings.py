"""Other readings of two papers' unclear steps, to try before a claim is said not to reproduce."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from mrseg.optimize import Problem, operators
from mrseg.optimize.arfo import Roots
from mrseg.optimize.csa_de_eda import CsaDeEda
from mrseg.optimize.harfo import Harfo


@dataclass
class CsaDeEdaReading(CsaDeEda):
    """With its defaults, this is CSA-DE/EDA as mrseg reads it, without the restart."""

    restart: bool = False
    guide: Literal["no worse", "no better"] = "no worse"
    subtracted: Literal["another", "the clone"] = "another"  # in the last term of equation 5
    one_always_crosses: bool = True
    clones_replaced: Literal["together", "in turn"] = "together"
    at_the_walls: Literal["bounce", "clip", "redraw"] = "bounce"
    elite: Literal["before", "after"] = "before"  # the hypermutation

    def step(self, problem: Problem) -> None:
        elite = self.better_half()
        cloned = self.selected()
        clones = self.points[cloned].repeat(self.clones, axis=0)
        values = self.values[cloned].repeat(self.clones)
        everyone = np.arange(len(clones))
        for turn in [everyone] if self.clones_replaced == "together" else everyone[:, None]:
            trials = self._trials(clones, values, turn, problem)
            trial_values = problem.evaluate(trials)
            won = trial_values <= values[turn]
            clones[turn[won]], values[turn[won]] = trials[won], trial_values[won]
        best = operators.best_of_each(clones, values, len(cloned))
        self.points[cloned], self.values[cloned] = best

        elite = elite if self.elite == "before" else self.better_half()
        count = round(self.replacement * self.population)
        edited = operators.sample_gaussian(elite, count, problem.rng)
        self.replace_worst(edited, problem.evaluate(edited))

    def _trials(
        self, clones: np.ndarray, values: np.ndarray, turn: np.ndarray, problem: Problem
    ) -> np.ndarray:
        rng, own = problem.rng, clones[turn]
        ranked = values if self.guide == "no worse" else -values
        order = np.argsort(ranked, kind="stable")
        guides = clones[order[rng.integers(np.searchsorted(ranked[order], ranked[turn], "right"))]]
        first, second = clones[rng.integers(len(clones), size=(2, len(turn)))]
        second = second if self.subtracted == "another" else own
        mutants = (guides + own) / 2 + self.scale * (guides - own + first - second)
        if self.one_always_crosses:
            trials = operators.binomial_crossover(own, mutants, self.crossover, rng)
        else:
            trials = np.where(rng.random(own.shape) < self.crossover, mutants, own)
        if self.at_the_walls == "bounce":
            return operators.bounce_back(trials, own, problem)
        if self.at_the_walls == "redraw":
            outside = (trials < problem.lower) | (trials > problem.upper)
            return np.where(outside, problem.uniform(len(turn)), trials)
        return trials  # `evaluate` clips them


@dataclass
class HarfoWithScalarPulls(Harfo):
    """Equation 9 with one random coefficient for a whole root, and not one for each coordinate."""

    def pulls(self, main: int, problem: Problem) -> np.ndarray:
        return problem.rng.uniform(0, 2, (2, main, 1)) * problem.rng.random((2, main, 1))


@dataclass
class HarfoWithFixedPulls(Harfo):
    """Equation 9 with l₁ = l₂ = 2, as in a particle swarm."""

    def pulls(self, main: int, problem: Problem) -> np.ndarray:
        return 2 * problem.rng.random((2, main, problem.dimension))


@dataclass
class HarfoByCoordinates(Harfo):
    """Section 2.3's "decomposing large-scale problems": each system owns some coordinates.

    Its roots take the others from the best point, as the species of the paper's CCGA do.
    """

    def start(self, problem: Problem, guesses: np.ndarray) -> None:
        problem.evaluate(problem.first_points(self.population, guesses))
        self.shares = np.array_split(np.arange(problem.dimension), self.groups)
        self.parts = [problem.uniform(self.population)[:, share] for share in self.shares]

    def step(self, problem: Problem) -> None:
        for index, share in enumerate(self.shares):
            part = _Part(problem, share)
            points = np.vstack([problem.best_point[share], self.parts[index][1:]])
            # The other coordinates have moved, so the roots are scored again.
            roots: Roots = operators.fittest(points, part.evaluate(points), len(points))
            self.parts[index], _ = self._grow(roots, part)


class _Part(Problem):
    """A problem in some coordinates of a whole one, with the others held at its best point."""

    def __init__(self, whole: Problem, share: np.ndarray) -> None:
        def objective(part: np.ndarray) -> np.ndarray:
            points = np.tile(whole.best_point, (len(part), 1))
            points[:, share] = part
            return whole.evaluate(points)

        super().__init__(objective, whole.lower[share], whole.upper[share], whole.budget, whole.rng)
        self.evaluations = whole.evaluations

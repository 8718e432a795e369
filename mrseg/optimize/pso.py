"""Global-best particle swarm with a falling inertia, in the settings of Liu and others (2016)."""

from dataclasses import dataclass

import numpy as np

from mrseg.optimize import operators
from mrseg.optimize.base import PopulationOptimizer, PopulationSize
from mrseg.optimize.problem import Problem
from mrseg.settings import Fraction, NonNegative

# A particle that meets a bound turns back at half its speed, or the swarm would stick there.
REBOUND = -0.5


@dataclass
class Pso(PopulationOptimizer):
    """Particle swarm: each particle is drawn to its own best point and to the swarm's."""

    population: PopulationSize = 20
    acceleration: NonNegative = 2.0  # c₁ and c₂
    first_inertia: Fraction = 0.9
    last_inertia: Fraction = 0.4
    speed_limit: Fraction = 0.2  # of the box, in each step

    def start(self, problem: Problem, guesses: np.ndarray) -> None:
        super().start(problem, guesses)  # `points` are the particles' best positions
        self.positions, self.velocities = self.points.copy(), np.zeros_like(self.points)

    def step(self, problem: Problem) -> None:
        inertia = self.first_inertia + (self.last_inertia - self.first_inertia) * problem.progress
        own, social = self.acceleration * problem.rng.random((2, *self.points.shape))
        pull = own * (self.points - self.positions) + social * (problem.best_point - self.positions)
        limit = self.speed_limit * problem.width
        self.velocities = np.clip(inertia * self.velocities + pull, -limit, limit)
        moved = self.positions + self.velocities
        self.positions = operators.bounce_back(moved, self.positions, problem)
        self.velocities[self.positions != moved] *= REBOUND
        self.accept_better(self.positions, problem.evaluate(self.positions))

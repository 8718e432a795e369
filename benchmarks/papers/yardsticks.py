"""SciPy's differential evolution and CMA-ES behind our interface, to get the same trials."""

from dataclasses import dataclass

import numpy as np

from mrseg.optimize import Optimizer, Problem


@dataclass
class ScipyDe(Optimizer):
    """With its defaults and no polish. It starts again when it has converged."""

    def start(self, problem: Problem, guesses: np.ndarray) -> None:
        pass

    def step(self, problem: Problem) -> None:
        from scipy.optimize import differential_evolution

        with np.errstate(invalid="ignore"):
            differential_evolution(
                lambda columns: problem.evaluate(columns.T.copy()),
                list(zip(problem.lower, problem.upper, strict=True)),
                maxiter=problem.budget,
                tol=1e-12,
                callback=lambda intermediate_result: problem.finished,
                polish=False,
                updating="deferred",
                vectorized=True,
                rng=problem.rng,
            )


@dataclass
class CmaEs(Optimizer):
    """It starts again with twice the population when it has converged (IPOP)."""

    def start(self, problem: Problem, guesses: np.ndarray) -> None:
        self.size = 4 + int(3 * np.log(problem.dimension))

    def step(self, problem: Problem) -> None:
        import cma

        options = {"popsize": self.size, "seed": int(problem.rng.integers(1, 2**31)), "verbose": -9}
        search = cma.CMAEvolutionStrategy(problem.rng.random(problem.dimension), 0.3, options)
        while not problem.finished and not search.stop():
            points = search.ask()
            folded = 1 - np.abs(np.array(points) % 2 - 1)  # mirrored at the walls
            values = problem.evaluate(problem.lower + problem.width * folded)
            search.tell(points, np.minimum(values, 1e300).tolist())
        self.size *= 2


YARDSTICKS: dict[str, Optimizer] = {"SciPy DE": ScipyDe(), "CMA-ES": CmaEs()}

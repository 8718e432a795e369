"""Many runs of compact DE at once. One run alone spends nearly all its time calling NumPy."""

from collections.abc import Sequence
from copy import deepcopy

import numpy as np

from mrseg.optimize import Problem
from mrseg.optimize.benchmark.functions import Function
from mrseg.optimize.cde import Cde
from mrseg.optimize.pcde import Pcde

STATE = ("mean", "variance", "elite", "values", "ages")  # Each has a row for each group.


def run_in_lockstep(
    function: Function, optimizers: Sequence[Cde], marks: Sequence[int], seed: int
) -> np.ndarray:
    """Each optimizer's best value after so many iterations, `(len(marks), len(optimizers))`.

    The groups of all are stacked as those of one `Cde`, whose own `step` moves them. So they must
    agree in F, Cr and Np. They share a random stream, and nothing else.
    """
    problem = Problem(function.formula, *function.box(), 2**62, np.random.default_rng(seed))
    members = [deepcopy(optimizer) for optimizer in optimizers]
    for member in members:
        member.start(problem, np.empty((0, function.dimension)))
    sizes = [len(member.values) for member in members]
    starts = np.cumsum([0, *sizes[:-1]])

    pool = Cde(members[0].population, members[0].scale, members[0].crossover, "non-persistent")
    lifetimes = [np.inf if m.elitism == "persistent" else m.lifetime for m in members]
    pool.lifetime = np.repeat(lifetimes, sizes)
    for name in STATE:
        setattr(pool, name, np.concatenate([getattr(member, name) for member in members]))

    parallel = [(m, start) for m, start in zip(members, starts, strict=True) if isinstance(m, Pcde)]
    best, curve = pool.values.copy(), []
    for iteration in range(1, marks[-1] + 1):
        pool.step(problem)
        best = np.minimum(best, pool.values)
        for member, start in parallel:
            if iteration % member.period == 0:
                for name in STATE:  # views, so that the exchange writes into the pool
                    setattr(member, name, getattr(pool, name)[start : start + member.groups])
                member.communicate(problem)
        best = np.minimum(best, pool.values)
        if iteration == marks[len(curve)]:
            curve.append(np.minimum.reduceat(best, starts))
    return np.array(curve)

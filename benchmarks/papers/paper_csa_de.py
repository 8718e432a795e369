"""Tables 1 and 2 of Gao, Wang and Ovaska (2009): CSA and CSA-DE in 50 dimensions.

The paper gives both ten antibodies and 10,000 iterations. It does not say how many evaluations an
iteration has. With mrseg's clones and DE generations, CSA spends 51 and CSA-DE 1,051.
"""

from dataclasses import replace

import numpy as np
from common import publish
from convergence_plots import curves_of, draw
from experiments import SOLVED, Case, compare_errors, figure, rank_test, run_cases, runs

from mrseg.optimize.benchmark.functions import find_function
from mrseg.optimize.csa import Csa
from mrseg.optimize.csa_de import CsaDe

# The half-width of the box, the means of CSA and CSA-DE, the goal, and the seconds each took to it.
PUBLISHED = {
    "ackley": (32, 19.7493, 1.0419e-4, 20, 26.6773, 0.1159),
    "griewank": (100, 135.7764, 115.0552, 150, 45.6679, 0.1129),
    "rastrigin": (5.12, 455.9070, 9.4486e-6, 500, 47.6159, 0.0924),
    "rosenbrock": (10, 1.5870e6, 48.8484, 1e6, 358.8081, 0.0643),
    "sphere": (100, 7.6837e4, 4.5101e-4, 1e5, 44.4684, 0.0657),
}
ANTIBODIES, ITERATIONS = 10, 10_000
CSA, CSA_DE = Csa(population=ANTIBODIES), CsaDe(population=ANTIBODIES)
CSA_BUDGET = ITERATIONS * (ANTIBODIES * CSA.clones + 1)  # and one newcomer
CSA_DE_BUDGET = CSA_BUDGET + ITERATIONS * ANTIBODIES * CSA_DE.clones * CSA_DE.generations
PLOTTED = ("ackley", "rastrigin", "rosenbrock")


def case(name: str, optimizer: Csa, budget: int, target: float) -> Case:
    reach = PUBLISHED[name][0]
    function = replace(find_function(name, 50), low=-reach, high=reach)
    return Case(name, function, optimizer, budget, target)


def precision() -> None:
    """The errors at equal evaluations, and when CSA-DE reaches its published error, if it does."""
    rows, panels = [], {}
    for name, (_, csa_paper, csa_de_paper, *_) in PUBLISHED.items():
        cases = [case(name, optimizer, CSA_BUDGET, SOLVED) for optimizer in (CSA, CSA_DE)]
        cases.append(case(name, CSA_DE, CSA_DE_BUDGET, csa_de_paper))
        csa, csa_de, longer = run_cases("csa-de", cases, runs(10))
        sign, p = compare_errors(csa_de.values, csa.values)
        iterations = np.median(longer.evaluations()) / CSA_DE_BUDGET * ITERATIONS
        rows.append([name.capitalize(), f"{figure(csa.values.mean())} ({figure(csa_paper)})"])
        rows[-1] += [f"{figure(csa_de.values.mean())} ({figure(csa_de_paper)})"]
        rows[-1] += [f"{sign} {figure(p, 1)}"]
        rows[-1] += ["{successes} of {runs}".format(**longer.summary()), f"{iterations:,.0f}"]
        if name in PLOTTED:
            panels[f"{name}, 50 dimensions"] = {
                "csa": curves_of(csa, CSA_BUDGET, 0),
                "csa-de": curves_of(csa_de, CSA_BUDGET, 0),
            }
    header = ["Mean error", "CSA", "CSA-DE", "Test, p", "Runs that reach the published error"]
    publish("csa-de", [*header, "Median iterations"], rows)
    draw("csa-de", panels)


def time_to_goal() -> None:
    rows = []
    for name, (*_, goal, csa_seconds, csa_de_seconds) in PUBLISHED.items():
        cases = [case(name, optimizer, CSA_BUDGET, goal) for optimizer in (CSA, CSA_DE)]
        csa, csa_de = run_cases("csa-de", cases, runs(100))
        rows.append([name, f"{goal:g}", len(csa.runs)])
        for outcome in (csa, csa_de):
            rows[-1] += [outcome.summary()["successes"], round(np.median(outcome.evaluations()))]
        for measure in (lambda o: o.evaluations(), lambda o: o.seconds):
            sign, p = rank_test(measure(csa_de), measure(csa))
            rows[-1] += [sign, figure(p, 2)]
        rows[-1] += [figure(np.median(csa.seconds) / np.median(csa_de.seconds), 2)]
        rows[-1] += [round(csa_seconds / csa_de_seconds)]
    header = ["Function", "Goal", "Runs"]
    header += [f"{o}, {m}" for o in ("CSA", "CSA-DE") for m in ("successes", "median evaluations")]
    header += ["CSA-DE against CSA, in evaluations", "p", "In time", "p of that"]
    publish("csa-de-goals", [*header, "CSA's time over CSA-DE's", "Published"], rows)


if __name__ == "__main__":
    time_to_goal()
    precision()

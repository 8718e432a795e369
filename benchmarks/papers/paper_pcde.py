"""Tables 1 and 2 of Sui and others (2020): cDE and two pcDEs, with either elitism, in 42 tests.

Each runs the paper's 5,000 iterations a dimension, in which a pcDE's three groups spend three times
cDE's evaluations. So pcDE is also scored at the iteration where it has spent as many as cDE.
"""

import numpy as np
import pandas as pd
from common import HERE, publish
from convergence_plots import draw
from experiments import compare_errors, figure, resumed, runs, tally
from lockstep import run_in_lockstep

from mrseg.optimize.benchmark.functions import find_function
from mrseg.optimize.cde import Cde
from mrseg.optimize.pcde import Pcde

ELITISMS = ("persistent", "non-persistent")
VARIANTS = {
    (elitism, label): optimizer
    for elitism in ELITISMS
    for label, optimizer in {
        "cDE": Cde(elitism=elitism),
        "pcDE, optimal": Pcde(elitism=elitism, exchange="optimal"),
        "pcDE, mean": Pcde(elitism=elitism, exchange="mean"),
    }.items()
}
ITERATIONS_PER_DIMENSION = 5000
PLOTTED = [("cec2005-f2", 30), ("cec2005-f10", 30), ("cec2005-f9", 30)]


def cost(optimizer: Cde) -> float:
    """Evaluations an iteration."""
    if not isinstance(optimizer, Pcde):
        return 1
    return optimizer.groups + (optimizer.exchange == "mean") / optimizer.period


def equal_iteration(optimizer: Cde, dimension: int) -> int:
    return int(ITERATIONS_PER_DIMENSION * dimension / cost(optimizer))


def marks(dimension: int) -> list[int]:
    """The iterations after which the best values are kept."""
    spaced = np.geomspace(10, ITERATIONS_PER_DIMENSION * dimension, 40).round().astype(int)
    return sorted({*spaced.tolist(), *(equal_iteration(v, dimension) for v in VARIANTS.values())})


def run_test(name: str, dimension: int, count: int) -> list[list[list[float]]]:
    """The best values, `(variants, runs, marks)`."""
    optimizers = [optimizer for optimizer in VARIANTS.values() for _ in range(count)]
    best = run_in_lockstep(find_function(name, dimension), optimizers, marks(dimension), seed=0)
    return best.T.reshape(len(VARIANTS), count, -1).tolist()


def main() -> None:
    published = pd.read_csv(HERE / "papers/published/pcde.csv", index_col=[0, 1, 2]).T.to_dict()
    tests, count = list(dict.fromkeys(key[1:] for key in published)), runs(10)
    tasks = {f"{name}-{size} {count}": (name, size, count) for name, size in tests}
    rows, panels = [], {}
    for (name, size), values in zip(tests, resumed("pcde", run_test, tasks), strict=True):
        minimum = find_function(name, size).minimum_value()
        errors = dict(zip(VARIANTS, np.array(values) - minimum, strict=True))
        for (elitism, label), optimizer in VARIANTS.items():
            last, rival = errors[elitism, label][:, -1], errors[elitism, "cDE"][:, -1]
            equal = errors[elitism, label][:, marks(size).index(equal_iteration(optimizer, size))]
            paper = published[elitism, name, size][label]
            row = {"Elitism": elitism, "Function": name, "Dimensions": size, "Optimizer": label}
            row |= {"Runs": count, "Evaluations": round(marks(size)[-1] * cost(optimizer))}
            row |= {"Mean error": figure(last.mean()), "SD": figure(last.std(ddof=1))}
            # The paper prints errors for the CEC functions, and values for the others.
            error = paper if name.startswith("cec") else max(paper - minimum, 0)
            row["Published error"] = figure(error)
            row["Mean error at cDE's evaluations"] = figure(equal.mean())
            for budget, ours in {"iterations": last, "evaluations": equal}.items():
                sign, p = compare_errors(ours, rival)
                row[f"Against cDE, equal {budget}"] = "" if label == "cDE" else sign
                row[f"p, equal {budget}"] = "" if label == "cDE" else figure(p, 2)
            rows.append(row)
        if (name, size) in PLOTTED:
            panels[f"{name}, {size} dimensions"] = {
                label: (cost(optimizer) * np.array(marks(size)), errors[elitism, label])
                for (elitism, label), optimizer in VARIANTS.items()
                if elitism == "persistent"
            }
    table = pd.DataFrame(rows)
    publish("pcde", list(table), table.to_numpy())
    draw("pcde", panels)

    budgets = ["Against cDE, equal iterations", "Against cDE, equal evaluations"]
    groups = table[table["Optimizer"] != "cDE"].groupby(["Optimizer", "Elitism"], sort=False)
    publish(
        "pcde-verdict",
        ["Against cDE", "Elitism", "Three times the evaluations", "Equal evaluations"],
        ([*key, *(tally(list(group[b])) for b in budgets)] for key, group in groups),
    )


if __name__ == "__main__":
    main()

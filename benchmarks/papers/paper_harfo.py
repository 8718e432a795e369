"""Tables 4 to 8 of Liu and others (2016). Every run has the paper's 100,000 evaluations.

`--tables 6,8` runs only some. Tables 4 and 5, the sensitivity, go together.
"""

import sys
from dataclasses import replace

import numpy as np
import pandas as pd
from common import HERE, publish
from convergence_plots import curves_of, draw
from experiments import SOLVED, Case, compare_errors, figure, run_cases, runs, tally
from readings import HarfoByCoordinates, HarfoWithFixedPulls, HarfoWithScalarPulls
from scipy.stats import kruskal

from mrseg.optimize import Optimizer
from mrseg.optimize.benchmark.functions import find_function
from mrseg.optimize.harfo import Harfo
from mrseg.optimize.registry import make_optimizer

BUDGET = 100_000
RIVALS = ("arfo", "abc", "pso", "ccga")
READINGS = {
    "harfo, scalar pulls": HarfoWithScalarPulls(),
    "harfo, fixed pulls": HarfoWithFixedPulls(),
    "harfo, by coordinates": HarfoByCoordinates(),
}
TABLES = {6: "Basic and CEC 2005, 30", 7: "The same, 100", 8: "CEC 2014, 30"}
PLOTTED = [("rastrigin", 30), ("cec2005-f2", 30), ("cec2014-f1", 30)]
SWEPT_FUNCTIONS = [f"cec2014-f{number}" for number in range(1, 6)]
SWEEPS = {
    "populations M": {str(groups): Harfo(groups=groups) for groups in range(2, 18, 3)},
    "thresholds of branching / death": {
        f"{branching:g}/{death:g}": Harfo(branching=branching, death=death)
        for death in (0.0, 5.0)
        for branching in (5.0, 10.0, 15.0)
    },
}


def case(name: str, dimension: int, optimizer: Optimizer) -> Case:
    """A run ends once it is solved, since the tests count all smaller errors as equal."""
    function = find_function(name, dimension)
    if name == "rosenbrock":
        function = replace(function, low=-30, high=30)
    return Case(name, function, optimizer, BUDGET, function.minimum_value() + SOLVED)


def comparisons(tables: list[int]) -> None:
    rows, panels = [], {}
    published = pd.read_csv(HERE / "papers/published/harfo.csv")
    for test in published[published["table"].isin(tables)].to_dict("records"):
        name, size = test["function"], test["dimension"]
        optimizers = {o: make_optimizer(o) for o in ("harfo", *RIVALS)} | READINGS
        cases = [case(name, size, optimizer) for optimizer in optimizers.values()]
        outcomes = dict(zip(optimizers, run_cases("harfo", cases, runs(10)), strict=True))
        minimum = cases[0].function.minimum_value()
        errors = {label: outcome.values - minimum for label, outcome in outcomes.items()}
        for label, ours in errors.items():
            row = {"Table": test["table"], "Function": name, "Dimensions": size, "Optimizer": label}
            row |= {"Runs": len(ours), "Evaluations": BUDGET, "Mean error": figure(ours.mean())}
            row["SD"] = figure(ours.std(ddof=1))
            row["Published error"] = figure(test[label.split(",")[0]])
            for rival in RIVALS:
                sign, p = compare_errors(ours, errors[rival])
                row[f"Against {rival}"] = "" if label in RIVALS else sign
                row[f"p, {rival}"] = "" if label in RIVALS else figure(p, 2)
            rows.append(row)
        if (name, size) in PLOTTED:
            panels[f"{name}, {size} dimensions"] = {
                label: curves_of(outcomes[label], BUDGET, minimum) for label in ("harfo", *RIVALS)
            }
    table = pd.DataFrame(rows)
    publish("harfo", list(table), table.to_numpy())
    draw("harfo", panels)
    verdict(table)


def verdict(table: pd.DataFrame) -> None:
    def summary(rows: pd.DataFrame) -> list[str]:
        published = np.maximum(rows["Published error"].astype(float), SOLVED)
        near = rows["Mean error"].astype(float) <= 10 * published
        tallies = [tally(list(rows[f"Against {rival}"])) for rival in RIVALS]
        return [*tallies, f"{near.sum()} of {len(rows)}"]

    header = [*(f"Against {rival.upper()}" for rival in RIVALS), "Near the published error"]
    ours = table[table["Optimizer"] == "harfo"].groupby("Table")
    publish(
        "harfo-verdict",
        ["Functions, dimensions", *header],
        ([TABLES[number], *summary(rows)] for number, rows in ours),
    )
    read = table[table["Optimizer"].str.startswith("harfo")].groupby(["Table", "Optimizer"])
    publish(
        "harfo-readings",
        ["Functions, dimensions", "Reading", *header],
        ([TABLES[number], label, *summary(rows)] for (number, label), rows in read),
    )


def sensitivity() -> None:
    rows = []
    for name in SWEPT_FUNCTIONS:
        for setting, variants in SWEEPS.items():
            cases = [case(name, 30, optimizer) for optimizer in (Harfo(), *variants.values())]
            minimum = cases[0].function.minimum_value()
            chosen, *swept = (o.values - minimum for o in run_cases("harfo", cases, runs(10)))
            any_effect = figure(kruskal(*swept).pvalue, 2)
            for value, errors in zip(variants, swept, strict=True):
                sign, p = compare_errors(errors, chosen)
                mean, sd = figure(errors.mean()), figure(errors.std(ddof=1))
                rows.append([name, setting, value, len(errors), mean, sd, sign, figure(p, 2)])
                rows[-1].append(any_effect)
    header = ["Function", "Setting", "Value", "Runs", "Mean error", "SD"]
    header += ["Against the paper's choice", "p", "p of any effect, by Kruskal-Wallis"]
    publish("harfo-sensitivity", header, rows)


if __name__ == "__main__":
    given = sys.argv[sys.argv.index("--tables") + 1] if "--tables" in sys.argv else "4,5,6,7,8"
    wanted = [int(number) for number in given.split(",")]
    if {*wanted} & {*TABLES}:
        comparisons(wanted)
    if {*wanted} & {4, 5}:
        sensitivity()

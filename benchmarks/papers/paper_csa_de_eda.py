"""Tables 4 and 5, and Figures 8 and 9, of Li, Xia and Sahli (2019), on five ICEO functions.

The paper chose settings for each function, and our copy has lost them. So CSA-DE/EDA and its two
strong rivals are tuned for each function, on other seeds than those reported.
"""

from dataclasses import asdict, replace
from functools import cache

import numpy as np
import pandas as pd
from common import HERE, publish
from convergence_plots import curves_of, draw
from experiments import Case, Outcome, compare_races, figure, rank_test, run_cases, runs, tally
from readings import CsaDeEdaReading
from tuning import CHOICES, tuned
from yardsticks import YARDSTICKS

from mrseg.optimize import Optimizer
from mrseg.optimize.benchmark.functions import find_function
from mrseg.optimize.csa_de_eda import CsaDeEda
from mrseg.optimize.de import De
from mrseg.optimize.de_eda import DeEda
from mrseg.optimize.registry import make_optimizer

LOG = "csa-de-eda"
# The paper gives no budget. It is longer where the paper gives only the values that were reached.
BUDGET_PER_DIMENSION = 20_000
LONG_BUDGETS_PER_DIMENSION = {"langerman": 100_000, "foxholes": 100_000}
PUBLISHED = pd.read_csv(HERE / "papers/published/csa-de-eda.csv", dtype=str, keep_default_na=False)
TESTS = [(name, int(size)) for name, size in PUBLISHED.iloc[:, :2].drop_duplicates().to_numpy()]
OURS, RIVALS = "csa-de-eda, tuned", ("csa", "eda", "de, tuned", "de-eda, tuned")
UNEDITED = "itself with r = 0"
TUNED = {"csa-de-eda": CsaDeEda(restart=False), "de": De(), "de-eda": DeEda()}
PLOTTED = [("rosenbrock", 5), ("michalewicz", 10), ("foxholes", 10)]
READINGS = {
    "ours": {},
    "the guide is no better, as printed": {"guide": "no better"},
    "the last difference is to the clone": {"subtracted": "the clone"},
    "no coordinate must cross over": {"one_always_crosses": False},
    "each clone is replaced before the next mutates": {"clones_replaced": "in turn"},
    "trials are clipped to the box": {"at_the_walls": "clip"},
    "what leaves the box is drawn anew": {"at_the_walls": "redraw"},
    "the elite is chosen after the hypermutation": {"elite": "after"},
}
READ_ON = [("rosenbrock", 5), ("michalewicz", 5), ("langerman", 5), ("foxholes", 5)]
READ_ON += [("michalewicz", 10)]
SWEPT = CsaDeEda(40, scale=0.5, crossover=0.3, clones=4, replacement=0.1, restart=False)
SWEPT_GENERATIONS = 15  # in Figure 9


def case(name: str, dimension: int, optimizer: Optimizer) -> Case:
    budget = LONG_BUDGETS_PER_DIMENSION.get(name, BUDGET_PER_DIMENSION) * dimension
    return Case(name, find_function(name, dimension), optimizer, budget)


@cache
def tuned_cases() -> dict[tuple[str, int, str], Case]:
    """By function, dimension and optimizer."""
    cases = {(*test, label): case(*test, TUNED[label]) for label in TUNED for test in TESTS}
    return dict(zip(cases, tuned(LOG, [*cases.values()]), strict=True))


def measures(outcome: Outcome) -> dict[str, object]:
    summary = outcome.summary()
    spent = [run.evaluations for run in outcome.runs if run.success]
    return {
        "Runs": summary["runs"],
        "Successes": summary["successes"],
        "ENES": round(summary["enes"]) if summary["enes"] else "",
        "Median evaluations of the successes": round(np.median(spent)) if spent else "",
        "Mean": figure(summary["mean"], 4),
        "Best": figure(summary["best"], 4),
    }


def contest(name: str, size: int) -> dict[str, tuple[Case, Outcome]]:
    """CSA-DE/EDA has the paper's 50 runs, its rivals 20, and the yardsticks 10."""
    ours = tuned_cases()[name, size, "csa-de-eda"]
    entrants = {
        OURS: (ours, 50),
        UNEDITED: (replace(ours, optimizer=replace(ours.optimizer, replacement=0.0)), 20),
        "csa-de-eda, defaults": (case(name, size, CsaDeEda()), 20),
        "csa-de-eda, defaults without restart": (case(name, size, CsaDeEda(restart=False)), 20),
        **{o: (case(name, size, make_optimizer(o)), 20) for o in ("csa", "eda")},
        **{f"{o}, tuned": (tuned_cases()[name, size, o], 20) for o in ("de", "de-eda")},
        **{o: (case(name, size, yardstick), 10) for o, yardstick in YARDSTICKS.items()},
    }
    return {
        label: (entrant, *run_cases(LOG, [entrant], runs(count)))
        for label, (entrant, count) in entrants.items()
    }


def comparisons() -> None:
    rows, panels = [], {}
    published = PUBLISHED.set_index(["function", "dimension", "optimizer"]).T.to_dict()
    for name, size in TESTS:
        results = contest(name, size)
        for label, (entrant, outcome) in results.items():
            row = {"Function": name, "Dimensions": size, "Optimizer": label}
            row |= {"Budget": entrant.budget, **measures(outcome)}
            paper = published.get((name, str(size), label.removesuffix(", tuned")), {})
            row |= {f"Published {m}": paper.get(m.lower(), "") for m in ("ENES", "mean", "best")}
            sign, p = compare_races(results[OURS][1], outcome)
            row["The tuned CSA-DE/EDA against it"] = "" if label == OURS else sign
            row["p"] = "" if label == OURS else figure(p, 2)
            settings = asdict(entrant.optimizer).items()
            row["Settings"] = " ".join(f"{k}={v}" for k, v in settings if k in CHOICES)
            rows.append(row)
        if (name, size) in PLOTTED:
            budget, minimum = entrant.budget, entrant.function.minimum_value()
            panels[f"{name}, {size} dimensions"] = {
                label: curves_of(results[label][1], budget, minimum) for label in (OURS, *RIVALS)
            }
    table = pd.DataFrame(rows)
    publish("csa-de-eda", list(table), table.to_numpy())
    draw("csa-de-eda", panels)
    verdict(table)


def verdict(table: pd.DataFrame) -> None:
    cells: dict[str, list[str]] = {}
    for row in table[table["Optimizer"] == OURS].to_dict("records"):
        if row["Published ENES"]:
            enes = f"{row['ENES']:,}" if row["ENES"] else "none"
            ours = f"ENES {enes} ({int(row['Published ENES']):,})"
        else:
            ours = f"mean {row['Mean']} ({row['Published mean']})".replace("-", "−")
        cells.setdefault(row["Function"].capitalize(), []).extend([ours, row["Successes"]])
    successes = f"Successes in {runs(50)}"
    header = ["Function", "5 dimensions", successes, "10 dimensions", successes]
    publish("csa-de-eda-verdict", header, ([name, *row] for name, row in cells.items()))

    signs = table.groupby("Optimizer")["The tuned CSA-DE/EDA against it"].agg(list)
    others = [*RIVALS, *YARDSTICKS, UNEDITED]
    tallies = ["Tuned CSA-DE/EDA", *(tally(signs[other]) for other in others)]
    publish("csa-de-eda-rivals", ["Against", *others], [tallies])


def readings() -> None:
    """Each differs from ours in one step, and has the settings that were tuned for ours."""
    rows = []
    for name, size in READ_ON:
        base = tuned_cases()[name, size, "csa-de-eda"]
        outcomes = {}
        for label, steps in READINGS.items():
            # One point at a time is a hundred times slower, so it runs where successes come soon.
            if "clones_replaced" in steps and (name, size) not in READ_ON[:2]:
                continue
            reading = replace(base, optimizer=CsaDeEdaReading(**asdict(base.optimizer), **steps))
            (outcomes[label],) = run_cases(LOG, [reading], runs(20))
            sign, p = compare_races(outcomes[label], outcomes["ours"])
            row = {"Function": name, "Dimensions": size, "Reading": label, "Budget": base.budget}
            rows.append(row | measures(outcomes[label]) | {"Against ours": sign, "p": figure(p, 2)})
    publish("csa-de-eda-readings", list(rows[0]), (row.values() for row in rows))


def sweep_clones() -> None:
    cases = [case("michalewicz", 5, replace(SWEPT, clones=clones)) for clones in range(1, 11)]
    outcomes, rows = run_cases(LOG, cases, runs(50)), []
    for clones, outcome in enumerate(outcomes, 1):
        sign, p = compare_races(outcome, outcomes[0])
        row = {"α": clones, "Budget": cases[0].budget, **measures(outcome)}
        rows.append(row | {"Against α = 1": sign, "p": figure(p, 2)})
    publish("csa-de-eda-clones", list(rows[0]), (row.values() for row in rows))


def sweep_replacement() -> None:
    cases = {}
    for share in (0.0, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5):
        each = SWEPT.population * SWEPT.clones + round(share * SWEPT.population)
        swept = case("michalewicz", 5, replace(SWEPT, replacement=share))
        cases[share] = replace(swept, budget=SWEPT.population + SWEPT_GENERATIONS * each)
    outcomes = dict(zip(cases, run_cases(LOG, [*cases.values()], runs(500)), strict=True))
    rows = []
    for share, outcome in outcomes.items():
        sign, p = rank_test(outcome.values, outcomes[SWEPT.replacement].values)
        mean = figure(outcome.values.mean(), 4)
        rows.append(
            [f"{share:g}", cases[share].budget, len(outcome.runs), mean, sign, figure(p, 2)]
        )
    header = ["r", "Budget", "Runs", "Mean", "Against r = 0.1", "p"]
    publish("csa-de-eda-replacement", header, rows)


if __name__ == "__main__":
    sweep_clones()
    sweep_replacement()
    comparisons()
    readings()

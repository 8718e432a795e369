"""Tables 4 and 5 of Li, Xia and Sahli (2019): five ICEO functions in 5 and 10 dimensions."""

from common import publish
from yardsticks import YARDSTICKS, runs

from mrseg.evaluation.paired import wilcoxon_p
from mrseg.optimize.benchmark.functions import find_function
from mrseg.optimize.benchmark.trials import Trials, run_trials
from mrseg.optimize.registry import make_optimizer

OPTIMIZERS = ("csa-de-eda", "csa", "de", "eda", "de-eda")
# Mean, best and ENES of each of OPTIMIZERS. VTR stands for a mean that reached the target.
PUBLISHED = {
    ("rosenbrock", 5): "VTR 0 3985|1.173 0.387 -|VTR 0 4561|2.442 1.392 -|VTR 0 4554",
    ("langerman", 5): "-0.964 -0.965 -|-0.953 -0.962 -|-0.963 -0.965 -|-0.899 -0.947 -|-0.964 -0.965 -",
    ("foxholes", 5): "-10.40 -10.40 -|-8.683 -10.17 -|-10.20 -10.40 -|-6.342 -8.439 -|-10.40 -10.40 -",
    ("michalewicz", 5): "-4.687 -4.687 4132|-4.364 -4.560 -|-4.67 -4.826 5339|-3.745 -4.628 -|-4.680 -4.687 2894",
    ("chebychev", 5): "VTR 0 13456|2.3e4 3.2e3 -|VTR 4.3e-29 17325|524 269 -|VTR 0 14009",
    ("rosenbrock", 10): "VTR 0 20121|15.59 9.139 -|VTR 0 27169|8.168 7.755 -|VTR 0 22709",
    ("langerman", 10): "-0.965 -0.965 -|-0.587 -0.784 -|-0.834 -0.965 -|-0.180 -0.617 -|-0.902 -0.965 -",
    ("foxholes", 10): "-10.28 -10.28 -|-2.218 -2.655 -|-10.20 -10.28 -|-0.900 -1.446 -|-10.26 -10.28 -",
    ("michalewicz", 10): "-9.659 -9.660 16133|-6.876 -7.645 -|-9.440 -9.660 77365|-7.166 -9.184 -|-9.450 -9.660 57892",
    ("chebychev", 10): "VTR 0 70638|1.69e11 1.32e10 -|VTR 5.7e-29 78937|3.39e6 1.69e6 -|VTR 0 71293",
}  # fmt: skip
# The paper's own settings are lost. These were chosen on other seeds than those reported.
KEYS = ("population", "scale", "crossover", "clones", "replacement")
TUNED = {
    ("rosenbrock", 5): (20, 0.7, 1.0, 3, 0.05),
    ("rosenbrock", 10): (30, 0.7, 1.0, 2, 0.05),
    ("michalewicz", 5): (40, 0.5, 0.3, 4, 0.1),
    ("chebychev", 5): (12, 0.7, 0.9, 2, 0.1),
    ("chebychev", 10): (40, 0.7, 1.0, 1, 0.05),
    ("michalewicz", 10): (30, 0.4, 0.05, 3, 0.02),
    ("langerman", 5): (50, 0.7, 0.05, 2, 0.1),
    ("foxholes", 5): (80, 0.4, 0.05, 2, 0.02),
    ("langerman", 10): (150, 0.4, 0.6, 3, 0.1),
    ("foxholes", 10): (80, 0.5, 1.0, 2, 0.02),
}


def verdict(rival: Trials, ours: Trials) -> str:
    """The paper's signs: + if CSA-DE/EDA's values are better at p < 0.05, − if worse."""
    gaps = rival.final_values() - ours.final_values()[: len(rival.runs)]
    return "=" if wilcoxon_p(gaps) >= 0.05 else "+" if (gaps > 0).sum() > (gaps < 0).sum() else "−"


def main() -> None:
    rows = []
    for (name, dimension), published in PUBLISHED.items():
        function, budget = find_function(name, dimension), 10_000 * dimension
        tuned = make_optimizer("csa-de-eda", dict(zip(KEYS, TUNED[name, dimension], strict=True)))
        optimizers = {"csa-de-eda, tuned": tuned} | {o: make_optimizer(o) for o in OPTIMIZERS}
        results = run_trials(function, optimizers, runs(50), budget)
        results += run_trials(function, YARDSTICKS, min(runs(50), 10), budget)
        first, *others = published.split("|")
        for trials, paper in zip(results, [first, "", *others, "", ""], strict=True):
            ours = trials.summary()
            enes = f"{ours['enes']:.0f}" if ours["enes"] else "-"
            cells = [f"{ours['mean']:.4g}", f"{ours['best']:.4g}", enes]
            if paper:
                cells = [f"{a} ({b})" for a, b in zip(cells, paper.split(), strict=True)]
            sign = "" if trials is results[0] else verdict(trials, results[0])
            problem = f"**{name}-{dimension}**" if trials is results[0] else ""
            rows.append(
                [problem, trials.optimizer, *cells, f"{ours['successes']}/{ours['runs']}", sign]
            )
    publish(
        "csa-de-eda", ["Function", "Optimizer", "Mean", "Best", "ENES", "Successes", "Test"], rows
    )


if __name__ == "__main__":
    main()

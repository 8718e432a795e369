"""The convergence plots of docs/benchmarks-optimizers.md."""

import sys
from collections.abc import Mapping

import numpy as np
from common import MEASUREMENTS, record_command
from experiments import CURVE_POINTS, SOLVED
from matplotlib.figure import Figure

from mrseg.optimize.benchmark.trials import Trials

Curves = tuple[np.ndarray, np.ndarray]  # evaluations (m,), and each run's errors (runs, m)


def curves_of(trials: Trials, budget: int, minimum: float) -> Curves:
    evaluations = np.geomspace(1, budget, CURVE_POINTS)
    evaluations = evaluations[evaluations >= 100]
    each = [Trials("", [run]).median_curve(evaluations) for run in trials.runs]
    return evaluations, np.array(each) - minimum


def draw(name: str, panels: Mapping[str, Mapping[str, Curves]]) -> None:
    """With --publish, plot each optimizer's median error and its quartiles, a panel a function."""
    if "--publish" not in sys.argv:
        return
    figure = Figure(figsize=(10, 2.9), layout="constrained")
    all_axes = figure.subplots(1, len(panels))
    for axes, (title, curves) in zip(all_axes, panels.items(), strict=True):
        for label, (evaluations, errors) in curves.items():
            # A run has no value until its first population is scored.
            shown = np.where(np.isfinite(errors), np.maximum(errors, SOLVED), np.nan)
            low, median, high = np.percentile(shown, [25, 50, 75], axis=0)
            axes.plot(evaluations, median, label=label)
            axes.fill_between(evaluations, low, high, alpha=0.2, linewidth=0)
        axes.set(xscale="log", yscale="log", xlabel="evaluations")
        axes.set_title(title, size="medium")
        axes.grid(alpha=0.3)
    all_axes[0].set_ylabel("best value above the minimum")
    figure.legend(*all_axes[0].get_legend_handles_labels(), loc="outside right upper")
    figure.savefig(MEASUREMENTS / f"{name}.png", dpi=90)
    record_command(f"{name}.png")

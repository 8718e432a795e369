"""The plot of how optimizers converge, as a PNG file."""

import io
from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

_DOTS_PER_INCH = 110
# Matplotlib repeats its colours after this many lines, so later lines are dashed.
_DISTINCT_COLOURS = 10
# A logarithmic axis cannot show an error of zero.
_SMALLEST_ERROR = 1e-16


def convergence_plot(
    evaluations: np.ndarray, curves: Mapping[str, np.ndarray], minimum: float | None, title: str
) -> bytes:
    figure = Figure(figsize=(8, 5), layout="constrained")
    axes = figure.subplots()
    for position, (name, curve) in enumerate(curves.items()):
        shown = curve if minimum is None else np.maximum(curve - minimum, _SMALLEST_ERROR)
        axes.plot(evaluations, shown, "-" if position < _DISTINCT_COLOURS else "--", label=name)
    if minimum is not None:
        axes.set_yscale("log")
    what = "best value" if minimum is None else "best value above the minimum"
    axes.set(title=title, xlabel="evaluations", ylabel=f"median {what}")
    axes.grid(alpha=0.3)
    figure.legend(loc="outside right upper")
    file = io.BytesIO()
    figure.savefig(file, format="png", dpi=_DOTS_PER_INCH)
    return file.getvalue()

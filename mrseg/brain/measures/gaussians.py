"""The fit, as the sidecar and the report's histogram describe it."""

from typing import Any

import numpy as np

from mrseg.brain.extraction.brain import Brain
from mrseg.brain.labelling.tissues import Tissues
from mrseg.hmrf.histogram import BINS, BRIGHTEST, LEVELS, to_bins
from mrseg.structures import TISSUES


def describe_fit(brain: Brain, tissues: Tissues) -> dict[str, Any]:
    """The Gaussians in the scan's own units, and the histogram that they were fitted to."""
    model, names = tissues.fit.model, _component_names(tissues)
    counts = np.bincount(to_bins(tissues.fit.corrected), minlength=BINS)
    densities = (model.components.shares.T > 0) @ model.densities(LEVELS)
    expected = densities * BRIGHTEST / BINS * counts.sum()
    typical = tissues.table.typical_classes
    means = brain.zero + model.means[typical] * brain.unit
    sigmas = model.sigmas[typical] * brain.unit
    groups = {name: np.equal(names, name) for name in names}
    return {
        "parameters": {
            "means": dict(zip(TISSUES, means, strict=True)),
            "sigmas": dict(zip(TISSUES, sigmas, strict=True)),
            "weights": {name: model.weights[group].sum() for name, group in groups.items()},
        },
        "histogram": {
            "range": [brain.zero, brain.zero + BRIGHTEST * brain.unit],
            "counts": _in_fewer_bins(counts),
            "fitted": {
                name: _in_fewer_bins(expected[group].sum(axis=0)) for name, group in groups.items()
            },
        },
    }


def _component_names(tissues: Tissues) -> list[str]:
    """The tissues of each class and then of each partial-volume pair, as in "GM" and "CSF/GM"."""
    names = [TISSUES[tissue] for tissue in tissues.table.fitted.tissue_of_class]
    pairs = tissues.fit.model.mixed
    return names + [f"{names[a]}/{'skull' if b is None else names[b]}" for a, b in pairs]


def _in_fewer_bins(counts: np.ndarray, bins: int = 64) -> np.ndarray:
    """Merge neighbouring bins for display. `bins` must divide their number."""
    return counts.reshape(bins, -1).sum(axis=1).round().astype(int)

"""What a fit gives the user beside its labels: further images, and the sidecar's description."""

from typing import Any, NamedTuple

import numpy as np

from mrseg.brain.finding import Brain
from mrseg.brain.tissues import MIXED_PAIRS, TISSUES, Contrast
from mrseg.hmrf.algorithm import HmrfFit
from mrseg.hmrf.histogram import BINS, BRIGHTEST, LEVELS, to_bins

SHOWN_BINS = 64


class Tissues(NamedTuple):
    """A row for each of the n voxels of the brain's mask."""

    labels: np.ndarray
    """(n,): CSF, GM or WM, from 0."""
    fractions: np.ndarray
    """(n, 3)"""
    field: np.ndarray
    """(n,): the bias field."""
    fit: HmrfFit


def extra_images(
    extras: tuple[str, ...], brain: Brain, tissues: Tissues, contrast: Contrast
) -> dict[str, np.ndarray]:
    """The images that `extras` asks for, by the end of their file's name."""
    values, fit = {}, tissues.fit
    if "probseg" in extras:
        for name, fractions in zip(TISSUES, tissues.fractions.T, strict=True):
            values[f"label-{name}_probseg"] = fractions
    if "mask" in extras:
        values["desc-brain_mask"] = np.ones_like(tissues.labels)
    if "bias" in extras:
        values["desc-bias_fieldmap"] = tissues.field
    if "corrected" in extras:
        values[f"desc-corrected_{contrast.upper()}w"] = (
            brain.zero + fit.corrected[:, 0] * brain.unit
        )
    if "regions" in extras and fit.regions is not None:
        values["desc-regions_dseg"] = fit.regions + 1
    return {name: brain.on_scan(in_mask) for name, in_mask in values.items()}


def describe_fit(brain: Brain, fit: HmrfFit) -> dict[str, Any]:
    """The Gaussians in the scan's own units, and the histogram that they were fitted to."""
    model = fit.model
    names = [*TISSUES, *MIXED_PAIRS][: len(model.weights)]
    counts = np.bincount(to_bins(fit.corrected[:, 0]), minlength=BINS)
    densities = (model.components.shares.T > 0) @ model.densities(LEVELS[:, None])
    expected = densities * BRIGHTEST / BINS * counts.sum()
    return {
        "parameters": {
            "means": dict(zip(TISSUES, brain.zero + model.means[:, 0] * brain.unit, strict=True)),
            "sigmas": dict(zip(TISSUES, model.sigmas[:, 0] * brain.unit, strict=True)),
            "weights": dict(zip(names, model.weights, strict=True)),
        },
        "histogram": {
            "range": [brain.zero, brain.zero + BRIGHTEST * brain.unit],
            "counts": _in_fewer_bins(counts),
            "fitted": dict(zip(names, map(_in_fewer_bins, expected), strict=True)),
        },
    }


def _in_fewer_bins(counts: np.ndarray) -> np.ndarray:
    return counts.reshape(SHOWN_BINS, -1).sum(axis=1).round().astype(int)

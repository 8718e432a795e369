"""Measures of a scan's quality, as MRIQC defines them."""

from typing import Any

import numpy as np

from mrseg.brain.extraction.masking import Brain
from mrseg.brain.labelling.tissues import Tissues
from mrseg.hmrf.sites import sample_voxels
from mrseg.structures import CSF, GM, TISSUES, WM

MAD_TO_SIGMA = 1.4826


def measure_quality(brain: Brain, tissues: Tissues, volumes_ml: dict[str, float]) -> dict[str, Any]:
    """The sidecar's `quality`, from voxels spread over the brain."""
    samples, sampled = sample_voxels(brain.intensity.data[brain.mask], brain.mask)
    labels, field = tissues.labels[sampled], tissues.field[sampled]
    total_ml = sum(volumes_ml.values())
    low, high = np.percentile(field, [1, 99])
    return _noise_measures(samples.intensities / field, labels) | {
        "tissue_fractions": {tissue: ml / total_ml for tissue, ml in volumes_ml.items()},
        "bias_field_ratio": float(high / low),
    }


def _noise_measures(corrected: np.ndarray, labels: np.ndarray) -> dict[str, Any]:
    tissues = [corrected[labels == tissue] for tissue in (CSF, GM, WM)]
    tissues = [values if len(values) > 1 else np.full(2, np.nan) for values in tissues]
    medians = np.array([np.median(values) for values in tissues])
    spreads = [MAD_TO_SIGMA * np.median(abs(values - np.median(values))) for values in tissues]
    with np.errstate(divide="ignore", invalid="ignore"):
        cjv = (spreads[WM] + spreads[GM]) / abs(medians[WM] - medians[GM])
        snr = medians / [values.std() for values in tissues]
    return {"cjv": float(cjv), "snr": dict(zip(TISSUES, snr.tolist(), strict=True))}

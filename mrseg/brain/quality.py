"""Measures of a scan's quality, as MRIQC defines them, and warnings about its segmentation."""

from typing import Any

import numpy as np

from mrseg.brain.finding import Brain
from mrseg.brain.outputs import Tissues
from mrseg.brain.tissues import CSF, GM, TISSUES, WM, Contrast
from mrseg.hmrf.sites import sample_voxels

# These are wide enough for atrophy, and for IBSR's convention.
PLAUSIBLE_SHARES = {"CSF": (0.002, 0.45), "GM": (0.25, 0.75), "WM": (0.15, 0.55)}
PLAUSIBLE_ML = (700, 2300)
HIGHEST_CJV, STRONGEST_FIELD = 0.9, 2.5
POOR_ATLAS_CORRELATION = 0.7
FEWEST_LEVELS = 12
DEEPER_THAN_GM = 0.97  # white matter's mean distance from the centre, as a share of grey matter's
MAD_TO_SIGMA = 1.4826


def assess(
    brain: Brain,
    tissues: Tissues,
    volumes_ml: dict[str, float],
    contrast: Contrast,
    atlas_correlation: float | None,
) -> tuple[dict[str, Any], list[str]]:
    """The sidecar's `quality`, from voxels spread over the brain, and the warnings it calls for."""
    samples, sampled = sample_voxels(brain.intensity.data[brain.mask][:, None], brain.mask)
    labels, field = tissues.labels[sampled], tissues.field[sampled]
    total_ml = sum(volumes_ml.values())
    low, high = np.percentile(field, [1, 99])
    measures = _noise_measures(samples.intensities[:, 0] / field, labels) | {
        "tissue_fractions": {tissue: ml / total_ml for tissue, ml in volumes_ml.items()},
        "bias_field_ratio": float(high / low),
    }

    warnings = []
    if atlas_correlation is not None:
        measures["atlas_correlation"] = atlas_correlation
        if atlas_correlation < POOR_ATLAS_CORRELATION:
            warnings.append(
                f"the atlas fits it poorly (correlation {atlas_correlation:.2f}), so the "
                "structures may be wrong. Look at the picture."
            )
    if (levels := len(np.unique(samples.intensities))) < FEWEST_LEVELS:
        warnings.append(f"it has only {levels} grey levels. Is it a label image?")
    if not _white_matter_lies_deep(samples.positions, labels):
        other = "t2 or pd" if contrast == "t1" else "t1"
        warnings.append(
            f"it does not look like a {contrast.upper()} scan, as white matter would lie "
            "outermost. The tissues' names are probably wrong. "
            f"Try --set mixture.contrast= with {other}."
        )
    return measures, warnings + _out_of_range(measures, total_ml)


def _noise_measures(corrected: np.ndarray, labels: np.ndarray) -> dict[str, Any]:
    tissues = [corrected[labels == tissue] for tissue in (CSF, GM, WM)]
    tissues = [values if len(values) > 1 else np.full(2, np.nan) for values in tissues]
    medians = np.array([np.median(values) for values in tissues])
    spreads = [MAD_TO_SIGMA * np.median(abs(values - np.median(values))) for values in tissues]
    with np.errstate(divide="ignore", invalid="ignore"):
        cjv = (spreads[WM] + spreads[GM]) / abs(medians[WM] - medians[GM])
        snr = medians / [values.std() for values in tissues]
    return {"cjv": float(cjv), "snr": dict(zip(TISSUES, snr.tolist(), strict=True))}


def _out_of_range(measures: dict[str, Any], total_ml: float) -> list[str]:
    warnings = [
        f"{tissue} is {share:.1%} of the brain, which is implausible. Look at the picture."
        for tissue, share in measures["tissue_fractions"].items()
        if not PLAUSIBLE_SHARES[tissue][0] <= share <= PLAUSIBLE_SHARES[tissue][1]
    ]
    if not PLAUSIBLE_ML[0] <= total_ml <= PLAUSIBLE_ML[1]:
        warnings.append(
            f"the brain measures {total_ml:.0f} ml, which is implausible for a whole adult's. "
            "Check the mask and the voxel sizes."
        )
    if not measures["cjv"] <= HIGHEST_CJV:
        warnings.append(
            f"grey and white matter can hardly be told apart (CJV {measures['cjv']:.2f})."
        )
    if measures["bias_field_ratio"] > STRONGEST_FIELD:
        warnings.append(
            f"the bias field varies {measures['bias_field_ratio']:.1f}-fold. Some may remain."
        )
    return warnings


def _white_matter_lies_deep(positions: np.ndarray, labels: np.ndarray) -> bool:
    offsets = positions - positions.mean(axis=0)
    radii = np.linalg.norm(offsets / np.maximum(offsets.std(axis=0), 1e-6), axis=1)
    radius = np.bincount(labels, radii, 3) / np.maximum(np.bincount(labels, minlength=3), 1)
    return bool(radius[WM] <= radius[CSF] or radius[WM] <= DEEPER_THAN_GM * radius[GM])

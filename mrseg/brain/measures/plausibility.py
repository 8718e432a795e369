"""Whether a result can be believed. Each fault is told once, and a cause hides its effects."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mrseg.brain.measures.acquisition import Acquisition, acquisition_warnings
from mrseg.brain.measures.fitted import FittedBrain
from mrseg.contrasts import Contrast, main_contrasts
from mrseg.hmrf.sites import sample_voxels
from mrseg.measures import Measure
from mrseg.structures import CSF, GM, TISSUES, WM

# These are wide enough for atrophy, and for IBSR's convention.
PLAUSIBLE_SHARES = {"CSF": (0.002, 0.45), "GM": (0.25, 0.75), "WM": (0.15, 0.55)}
PLAUSIBLE_ML = (700, 2300)
# Labels that follow the atlas overlap more in intensity than labels that follow intensity.
HIGHEST_CJV, HIGHEST_CJV_WITH_ATLAS = 0.9, 1.15
STRONGEST_FIELD = 2.5
POOR_ATLAS_CORRELATION, FAILED_ATLAS_CORRELATION = 0.7, 0.55
FEWEST_LEVELS = 12
DEEPER_THAN_GM = 0.97  # white matter's mean distance from the centre, as a share of grey matter's
LEAST_GREY = 0.2  # in any part of a brain


class Fault(NamedTuple):
    text: str
    implausible: bool
    """Whether the volumes must not be used."""


class Quality(NamedTuple):
    """The measures that a result is judged by."""

    cjv: float
    bias_field_ratio: float
    atlas_correlation: float | None
    shares: dict[str, float]
    acquisition: Acquisition


def quality_of(measures: Sequence[Measure]) -> Quality:
    values = {measure.name: measure.value for measure in measures if measure.value is not None}
    shares = {tissue: values[f"fraction_{tissue}"] for tissue in TISSUES}
    acquisition = Acquisition(
        values["saturated_share"],
        values["floored_share"],
        values.get("motion_rings"),
        values.get("slice_sharpness"),
    )
    fit = values.get("atlas_correlation")
    return Quality(values["cjv"], values["bias_field_ratio"], fit, shares, acquisition)


def faults(fitted: FittedBrain, quality: Quality) -> list[Fault]:
    brain = fitted.brain
    samples, sampled = sample_voxels(brain.intensity.data[brain.mask], brain.mask)
    if (levels := len(np.unique(samples.intensities))) < FEWEST_LEVELS:
        return [Fault(f"it has only {levels} grey levels. Is it a label image?", True)]

    warnings = acquisition_warnings(quality.acquisition, brain.intensity.spacing)
    found = [Fault(text, False) for text in warnings]
    labels = fitted.tissues.labels[sampled]
    if cause := _wrong_contrast(samples.positions, labels, quality, fitted.contrast):
        return [Fault(cause, True), *found]

    total_ml = fitted.total_ml
    if not PLAUSIBLE_ML[0] <= total_ml <= PLAUSIBLE_ML[1]:
        text = (
            f"the brain measures {total_ml:.0f} ml, which is implausible for a whole adult's. "
            "Check the mask and the voxel sizes."
        )
        found.append(Fault(text, True))
    causes, odd_shares = _poor_fits(quality), _odd_shares(quality)
    if odd_shares:
        cause = f"{causes.pop(0).text} As a result, " if causes else ""
        text = f"{cause}{odd_shares} of the brain, which is implausible. Look at the picture."
        found.append(Fault(text, True))
    return found + causes


def lacks_brain_tissue(quality: Quality) -> bool:
    """Whether what was called grey matter is only an edge's blur, or a part of one material."""
    if quality.shares["GM"] < LEAST_GREY:
        return True
    return not quality.cjv <= HIGHEST_CJV and bool(_odd_shares(quality))


def _wrong_contrast(
    positions: np.ndarray, labels: np.ndarray, quality: Quality, contrast: Contrast
) -> str:
    if not _white_matter_lies_deep(positions, labels):
        order = contrast.darkest_first
        other = " or ".join(each.name for each in main_contrasts() if each.darkest_first != order)
        return (
            f"it does not look like a {contrast.title} scan, as white matter would lie "
            "outermost. The tissues' names are probably wrong. "
            f"Try --set mixture.contrast= with {other}."
        )
    if quality.atlas_correlation is not None and quality.cjv > contrast.as_main.max_cjv:
        return (
            f"its grey and white matter can hardly be told apart (CJV {quality.cjv:.2f}), so it "
            "is very noisy, or a FLAIR and not a T1. Give a FLAIR with --flair, beside its T1."
        )
    return ""


def _poor_fits(quality: Quality) -> list[Fault]:
    """The most basic first."""
    found, fit = [], quality.atlas_correlation
    if quality.bias_field_ratio > STRONGEST_FIELD:
        text = f"the bias field varies {quality.bias_field_ratio:.1f}-fold. Some may remain."
        found.append(Fault(text, False))
    if not quality.cjv <= (HIGHEST_CJV if fit is None else HIGHEST_CJV_WITH_ATLAS):
        text = f"grey and white matter can hardly be told apart (CJV {quality.cjv:.2f})."
        found.append(Fault(text, False))
    if fit is not None and fit < POOR_ATLAS_CORRELATION:
        text = (
            f"the atlas fits it poorly (correlation {fit:.2f}), so the structures may be wrong. "
            "Look at the picture."
        )
        found.append(Fault(text, fit < FAILED_ATLAS_CORRELATION))
    return found


def _odd_shares(quality: Quality) -> str:
    return " and ".join(
        f"{tissue} is {share:.1%}"
        for tissue, share in quality.shares.items()
        if not PLAUSIBLE_SHARES[tissue][0] <= share <= PLAUSIBLE_SHARES[tissue][1]
    )


def _white_matter_lies_deep(positions: np.ndarray, labels: np.ndarray) -> bool:
    offsets = positions - positions.mean(axis=0)
    radii = np.linalg.norm(offsets / np.maximum(offsets.std(axis=0), 1e-6), axis=1)
    radius = np.bincount(labels, radii, 3) / np.maximum(np.bincount(labels, minlength=3), 1)
    return bool(radius[WM] <= radius[CSF] or radius[WM] <= DEEPER_THAN_GM * radius[GM])

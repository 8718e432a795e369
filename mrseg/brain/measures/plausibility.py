"""Check that a result is plausible. Each fault is reported once, and a cause hides its effects."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mrseg.brain.measures.acquisition import Acquisition, acquisition_warnings, contrast_warning
from mrseg.brain.measures.fitted import FittedBrain
from mrseg.brain.measures.missing import missing_warning
from mrseg.brain.measures.structure_limits import implausible_structures
from mrseg.brain.plan import Plan
from mrseg.brain.priors.library import Priors
from mrseg.contrasts import Contrast, main_contrasts
from mrseg.hmrf.sites import sample_voxels
from mrseg.measures import Measure
from mrseg.method import Job
from mrseg.structures import CSF, GM, TISSUES, WM

# The ranges of the tissues' fractions. They are wide enough for atrophy, and for IBSR's convention.
PLAUSIBLE_FRACTIONS = {"CSF": (0.002, 0.45), "GM": (0.25, 0.75), "WM": (0.15, 0.55)}


@dataclass(frozen=True)
class Limits:
    """The limits of a plausible result. Only the volume has a unit."""

    volume_ml: tuple[float, float] = (700, 2300)
    """The range of a whole adult brain's mask, which allows for atrophy."""
    max_cjv: float = 0.9
    max_cjv_with_atlas: float = 1.15
    """The coefficient of joint variation of grey and white matter. Labels that follow the atlas
    overlap more in intensity than labels that follow intensity alone."""
    max_bias_field_ratio: float = 2.5
    """A stronger bias field may not have been removed completely."""
    poor_atlas_correlation: float = 0.7
    failed_atlas_correlation: float = 0.55
    """Below the first there is a warning, and below the second the volumes must not be used."""
    min_grey_levels: int = 12
    """An image with fewer distinct intensities is probably a label image."""
    min_grey_fraction: float = 0.2
    """Any part of a brain has at least this much grey matter."""


LIMITS = Limits()


class Fault(NamedTuple):
    """A problem with a result, as it is reported to the user."""

    text: str
    implausible: bool
    """Whether the volumes must not be used."""


class Quality(NamedTuple):
    """The measures that a result is judged by."""

    cjv: float
    bias_field_ratio: float
    atlas_correlation: float | None
    tissue_fractions: dict[str, float]
    acquisition: Acquisition


def quality_of(measures: Sequence[Measure]) -> Quality:
    """Pick out the measures that the checks need.

    Parameters
    ----------
    measures : sequence of Measure
        All of one brain's, from `catalogue.measure`.
    """
    values = {measure.name: measure.value for measure in measures if measure.value is not None}
    volumes_ml = {tissue: values[f"volume_{tissue}_ml"] for tissue in TISSUES}
    volumes_ml["CSF"] -= values.get("volume_cavity_ml", 0)  # a large one is no sign of a fault
    tissue_fractions = {tissue: ml / sum(volumes_ml.values()) for tissue, ml in volumes_ml.items()}
    acquisition = Acquisition(
        values["saturated_share"],
        values["floored_share"],
        values.get("motion_rings"),
        values.get("slice_sharpness"),
        values.get("noise_level"),
        values["grey_white_contrast"],
    )
    fit = values.get("atlas_correlation")
    return Quality(values["cjv"], values["bias_field_ratio"], fit, tissue_fractions, acquisition)


def faults(
    fitted: FittedBrain, quality: Quality, job: Job, priors: Priors, limits: Limits = LIMITS
) -> list[Fault]:
    """Everything that looks wrong with a scan or its segmentation.

    Parameters
    ----------
    fitted : FittedBrain
        The labelled brain.
    quality : Quality
        Its measures.
    job, priors : Job, Priors
        Its whole scan, and the template and the atlas that it is compared with.
    limits : Limits
        The limits that they are held to.
    """
    brain = fitted.brain
    samples, sampled = sample_voxels(brain.intensity.data[brain.mask], brain.mask)
    if (levels := len(np.unique(samples.intensities))) < limits.min_grey_levels:
        return [Fault(f"the scan has only {levels} grey levels. Is it a label image?", True)]

    warnings = acquisition_warnings(quality.acquisition, brain.intensity.spacing)
    found = [Fault(text, False) for text in warnings]
    labels = fitted.tissues.labels[sampled]
    if cause := _wrong_contrast(samples.positions, labels, quality, fitted.contrast):
        return [Fault(cause, True), *found]

    if missing := missing_warning(fitted, job, priors):
        found.append(Fault(missing, False))
    total_ml = fitted.total_ml
    if not limits.volume_ml[0] <= total_ml <= limits.volume_ml[1]:
        text = (
            f"the brain measures {total_ml:.0f} ml, which is implausible for a whole adult brain. "
            "Check the mask and the voxel sizes."
        )
        found.append(Fault(text, True))
    causes, out_of_range = (
        _poor_fits(quality, fitted.plan, limits),
        _implausible_fractions(quality),
    )
    if out_of_range:
        cause = f"{causes.pop(0).text} As a result, " if causes else ""
        text = f"{cause}{out_of_range} of the brain, which is implausible. Look at the picture."
        found.append(Fault(text, True))
    found += causes
    if fitted.structures and not any(fault.implausible for fault in found):
        text = implausible_structures(fitted, priors.atlas, is_incomplete=bool(missing))
        found += [Fault(text, True)] if text else []
    return found


def lacks_brain_tissue(quality: Quality, limits: Limits = LIMITS) -> bool:
    """Whether the grey-matter label holds only blurred edges, or part of one uniform material.

    Parameters
    ----------
    quality : Quality
        The measures of the labelled image.
    limits : Limits
        The limits that they are held to.
    """
    if quality.tissue_fractions["GM"] < limits.min_grey_fraction:
        return True
    return not quality.cjv <= limits.max_cjv and bool(_implausible_fractions(quality))


def _wrong_contrast(
    positions: np.ndarray, labels: np.ndarray, quality: Quality, contrast: Contrast
) -> str:
    if not _white_matter_lies_deep(positions, labels):
        order = contrast.darkest_first
        other = " or ".join(each.name for each in main_contrasts() if each.darkest_first != order)
        return (
            f"the scan does not look like a {contrast.title} scan: segmented as one, its white "
            "matter lies outside its grey matter. The tissue labels are probably swapped. Try "
            f"--set mixture.contrast= with {other}."
        )
    if quality.atlas_correlation is not None and quality.cjv > contrast.as_main.max_cjv:
        return (
            f"grey and white matter can hardly be told apart (CJV {quality.cjv:.2f}), so the scan "
            "is either very noisy, or a FLAIR and not a T1. For a FLAIR, use --set "
            "mixture.contrast=flair."
        )
    return ""


def _poor_fits(quality: Quality, plan: Plan, limits: Limits) -> list[Fault]:
    """The faults of the bias field, the contrast and the atlas's fit, the most basic first."""
    found, fit = [], quality.atlas_correlation
    if quality.bias_field_ratio > limits.max_bias_field_ratio:
        text = (
            f"the bias field varies {quality.bias_field_ratio:.1f}-fold across the brain, and may "
            "not be fully corrected."
        )
        found.append(Fault(text, False))
    max_cjv = limits.max_cjv if fit is None else limits.max_cjv_with_atlas
    # The tissue network does not need the two to differ in brightness.
    if not plan.uses_tissue_network and not quality.cjv <= max_cjv:
        text = f"grey and white matter can hardly be told apart (CJV {quality.cjv:.2f})."
        found.append(Fault(text, False))
    elif (
        plan.uses_atlas
        and not plan.uses_tissue_network
        and (text := contrast_warning(quality.acquisition))
    ):
        found.append(Fault(text, False))
    if fit is not None and fit < limits.poor_atlas_correlation:
        text = (
            f"the atlas fits the scan poorly (correlation {fit:.2f}), so the structures may be "
            "wrong. Look at the picture."
        )
        found.append(Fault(text, fit < limits.failed_atlas_correlation))
    return found


def _implausible_fractions(quality: Quality) -> str:
    return " and ".join(
        f"{tissue} is {fraction:.1%}"
        for tissue, fraction in quality.tissue_fractions.items()
        if not PLAUSIBLE_FRACTIONS[tissue][0] <= fraction <= PLAUSIBLE_FRACTIONS[tissue][1]
    )


def _white_matter_lies_deep(
    positions: np.ndarray, labels: np.ndarray, max_radius_ratio: float = 0.97
) -> bool:
    """Whether white matter's mean distance from the centre is small, as it is in a brain.

    It must be at most CSF's, or at most `max_radius_ratio` times grey matter's.
    """
    offsets = positions - positions.mean(axis=0)
    radii = np.linalg.norm(offsets / np.maximum(offsets.std(axis=0), 1e-6), axis=1)
    radius = np.bincount(labels, radii, 3) / np.maximum(np.bincount(labels, minlength=3), 1)
    return bool(radius[WM] <= radius[CSF] or radius[WM] <= max_radius_ratio * radius[GM])

"""The `lung` pipeline: enhance the contrast → threshold → morphology."""

from dataclasses import replace
from typing import Any

import numpy as np

from mrseg.errors import InputError
from mrseg.evaluation.noise import is_noise
from mrseg.labels import LUNG_LABELS
from mrseg.lung.enhancement import TISSUE, enhance
from mrseg.lung.field import cut_off, field_of_view
from mrseg.lung.likeness import check_chest
from mrseg.lung.lungs import find_lungs
from mrseg.lung.settings import LungSettings, LungThresholdSettings
from mrseg.method import Job, Outcome, counted_outcome
from mrseg.threshold.histogram import histogram
from mrseg.threshold.minimum_error import minimum_error
from mrseg.threshold.pipeline import entropy_split, otsu_cuts

PICTURE_WIDTH_MM = 450  # taken for a picture, whose pixels have no size
PLAUSIBLE_ML = (800, 9000)
FEWEST_PIXELS = 16  # along each side of a slice


def segment_lungs(job: Job, method: LungSettings) -> Outcome:
    scan = job.scan
    spacing = scan.spacing * (PICTURE_WIDTH_MM / scan.data.shape[0] if scan.picture else 1)
    # The stages work in axial slices, or in the one coronal slice that they are given.
    axes = [0, 2, 1] if scan.data.shape[1] == 1 else [0, 1, 2]
    ct, spacing = scan.data.transpose(axes), spacing[axes]
    if min(ct.shape[:2]) < FEWEST_PIXELS:
        raise InputError("no lung was found: it needs axial slices, or one coronal slice.")
    field = field_of_view(ct)
    if is_noise(ct, np.broadcast_to(field, ct.shape)):
        raise InputError("no lung was found: it looks like pure noise.")

    with job.clock.stage("enhancement"):
        levels, zero, step = enhance(ct, field)
    with job.clock.stage("threshold"):
        dark, details = _threshold(job, method.threshold, levels, zero, step)
        dark &= field
    with job.clock.stage("morphology"):
        found = find_lungs(dark, levels, field, spacing, method.morphology.closing_mm)
        cut = cut_off(found.labels, field, spacing)
        doubts = check_chest(found, levels, field, axial=axes[1] == 1, whole=not cut)
        labels = found.labels.transpose(axes)
        if job.mask is not None:
            labels = labels * job.mask
            if not labels.any():
                raise InputError("no lung was found within the mask.")

    result = counted_outcome(job, labels, LUNG_LABELS, details)
    volumes_ml = {volume.region: volume.value or 0 for volume in result.measures}
    total = sum(volumes_ml.values())
    job.warnings.extend(f"no {side} lung was found." for side, ml in volumes_ml.items() if not ml)
    job.warnings.extend(doubts)
    if cut:
        sides = " and the ".join(label.abbreviation for label in cut)
        job.warnings.append(f"the field of view cuts off part of the {sides} lung.")
    odd_size = (
        ct.shape[2] > 1 and not scan.picture and not PLAUSIBLE_ML[0] <= total <= PLAUSIBLE_ML[1]
    )
    if odd_size:
        job.warnings.append(f"{total:.0f} ml is implausible for an adult's whole lungs.")
    return replace(result, implausible=odd_size or bool(doubts))


def _threshold(
    job: Job, settings: LungThresholdSettings, levels: np.ndarray, zero: float, step: float
) -> tuple[np.ndarray, dict[str, Any]]:
    criterion = settings.criterion
    if criterion == "entropy":
        _, details = entropy_split(job, settings, levels, None, zero, step)
    else:
        counted = histogram(levels[::2, ::2, :: levels.shape[2] // 32 + 1])
        if len(counted.counts) < 2:
            raise InputError("no lung was found: it is nearly all of one intensity.")
        if criterion == "otsu":
            (cut,), _ = otsu_cuts(job, settings, counted, 1)
        else:
            cut = minimum_error(counted)
        details = {"thresholds": [zero + step * counted.tops[cut - 1 : cut + 1].mean()]}
    # The criterion parts air from tissue. Lung with vessels or haze in it is denser than that.
    level = (details["thresholds"][-1] - zero) / step
    level += settings.haze * (TISSUE - level)
    return levels <= int(level), details | {"applied_threshold": zero + step * level}

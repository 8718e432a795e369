"""The `multilevel` and `lena` pipelines: histogram → thresholds → classes."""

from typing import Any

import numpy as np

from mrseg.errors import InputError
from mrseg.evaluation.noise import is_noise
from mrseg.labels import class_labels
from mrseg.method import Job, Outcome, counted_outcome
from mrseg.threshold.histogram import Histogram, histogram
from mrseg.threshold.otsu import Otsu
from mrseg.threshold.settings import MultilevelSettings, SearchSettings

SHOWN_BINS = 256


def segment_by_otsu(job: Job, settings: MultilevelSettings) -> Outcome:
    with job.clock.stage("threshold"):
        mask, counted = _count(job)
        cuts, details = otsu_cuts(job, settings, counted, settings.count)
        thresholds = counted.tops[cuts - 1]
        labels = np.zeros_like(job.scan.data, np.uint8)
        for level in thresholds:
            labels += job.scan.data > level
    shown = _for_picture(counted)
    details = {"thresholds": thresholds.tolist(), **details, "histogram": shown}
    return counted_outcome(job, labels * mask, class_labels(len(cuts) + 1), details)


def segment_by_entropy(job: Job, settings: SearchSettings) -> Outcome:
    from mrseg.threshold.entropy import to_levels

    with job.clock.stage("threshold"):
        mask, counted = _count(job)
        levels, zero, step = to_levels(job.scan.data, counted.tops)
        bright, details = entropy_split(job, settings, levels, mask, zero, step)
    return counted_outcome(job, (bright & mask).astype(np.uint8), class_labels(2), details)


def otsu_cuts(
    job: Job, settings: SearchSettings, counted: Histogram, count: int
) -> tuple[np.ndarray, dict[str, Any]]:
    otsu = Otsu(counted, count)
    cuts = exact = otsu.exact()
    if job.optimizer:
        cuts = otsu.search(job.optimizer, settings.evaluations, job.rng)
    found, best = float(otsu.variance(cuts)), float(otsu.variance(exact))
    return cuts, {"between_class_variance": found, "exact_optimum": best, "gap": best - found}


def entropy_split(
    job: Job,
    settings: SearchSettings,
    levels: np.ndarray,
    mask: np.ndarray | None,
    zero: float,
    step: float,
) -> tuple[np.ndarray, dict[str, Any]]:
    """The bright class. Level k stands for `zero` + k·`step` in the image's own units."""
    from mrseg.threshold.entropy import Entropy2d

    entropy = Entropy2d(levels, mask)
    pair = exact = entropy.exact()
    if job.optimizer:
        pair = entropy.search(job.optimizer, settings.evaluations, job.rng)
    found, best = float(entropy.table[pair]), float(entropy.table[exact])
    thresholds = [zero + step * level for level in pair]
    details = {
        "thresholds": thresholds,
        "entropy": found,
        "exact_optimum": best,
        "gap": best - found,
    }
    return entropy.bright(pair), details


def _count(job: Job) -> tuple[np.ndarray, Histogram]:
    data = job.scan.data
    mask = np.isfinite(data) if job.mask is None else job.mask
    counted = histogram(data if mask.all() else data[mask])
    if len(counted.counts) < 2:
        raise InputError("it is constant within the mask, so no threshold divides it.")
    if is_noise(data, mask):
        job.warnings.append("it looks like pure noise, so its thresholds mean little.")
    return mask, counted


def _for_picture(counted: Histogram) -> dict[str, Any]:
    low, high = float(counted.tops[0]), float(counted.tops[-1])
    bins, ends = SHOWN_BINS, (low, high)
    if counted.tops.dtype.kind in "ui" and high - low < SHOWN_BINS:  # a bin for each grey level
        bins, ends = int(high - low) + 1, (low - 0.5, high + 0.5)
    counts = np.histogram(counted.tops.astype(float), bins, ends, weights=counted.counts)[0]
    return {"range": [low, high], "counts": counts}

"""Accuracy, overlap and surface distances of one label image against another."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from mrseg import evaluation
from mrseg.volume import bounding_box


@dataclass(frozen=True)
class LabelScores:
    """Scores are fractions of 1 and distances are in mm. None is undefined, or not measured."""

    name: str
    dice: float | None
    volumetric_overlap_error: float | None
    relative_volume_difference: float | None
    average_surface_distance: float | None = None
    surface_distance_95: float | None = None
    maximum_surface_distance: float | None = None


@dataclass(frozen=True)
class Scores:
    within_reference: bool
    """Whether only the voxels that the reference labels were scored, not the whole image."""
    accuracy: float
    labels: dict[int, LabelScores]

    @property
    def scope(self) -> str:
        return "within the reference" if self.within_reference else "over the whole image"

    @property
    def mean_dice(self) -> float | None:
        """The mean over the labels that either image has."""
        defined = [label.dice for label in self.labels.values() if label.dice is not None]
        return float(np.mean(defined)) if defined else None

    def as_dict(self) -> dict[str, Any]:
        return {"scope": self.scope, "mean_dice": self.mean_dice} | asdict(self)


def score(
    labels: np.ndarray,
    reference: np.ndarray,
    names: dict[int, str],
    within_reference: bool = False,
    spacing: np.ndarray | None = None,
) -> Scores:
    """Score each label in `names`. Surface distances are slow, and measured only with `spacing`.

    >>> score(np.array([0, 1, 1, 1]), np.array([0, 0, 1, 1]), {1: "GM"}).labels[1].dice
    0.8
    """
    if within_reference:
        labels = labels * (reference > 0)
    scored = np.count_nonzero(reference) if within_reference else reference.size
    accuracy = 1 - np.count_nonzero(labels != reference) / max(scored, 1)
    by_label = {
        index: _score_label(name, labels == index, reference == index, spacing)
        for index, name in names.items()
    }
    return Scores(within_reference, float(accuracy), by_label)


def _score_label(
    name: str, found: np.ndarray, true: np.ndarray, spacing: np.ndarray | None
) -> LabelScores:
    ours, theirs, both = (int(np.count_nonzero(mask)) for mask in (found, true, found & true))
    if not ours and not theirs:
        return LabelScores(name, None, None, None)
    overlap = (
        2 * both / (ours + theirs),
        1 - both / (ours + theirs - both),
        (ours - theirs) / theirs if theirs else None,
    )
    if spacing is None or not ours or not theirs:
        return LabelScores(name, *overlap)
    box = bounding_box(found | true)
    mm = evaluation.surface.surface_distances(found[box], true[box], spacing)
    return LabelScores(
        name, *overlap, float(mm.mean()), float(np.percentile(mm, 95)), float(mm.max())
    )

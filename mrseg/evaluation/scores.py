"""Accuracy, overlap and surface distances of one label image against another."""

from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np


@dataclass(frozen=True)
class LabelScores:
    """How well one label agrees with the reference. None is undefined, or not measured.

    Attributes
    ----------
    name : str
        The label's name, such as "GM".
    dice : float or None
        Twice the overlap, divided by the sum of the two volumes. From 0 to 1, and 1 is best.
    volumetric_overlap_error : float or None
        1 minus the overlap divided by the union. From 0 to 1, and 0 is best.
    relative_volume_difference : float or None
        The volume minus the reference's, as a fraction of the reference's.
    average_surface_distance, surface_distance_95, maximum_surface_distance : float or None
        The mean, 95th percentile and maximum of the distances from each surface to the other,
        pooled, in mm.

    Examples
    --------
    >>> import mrseg
    >>> labels, reference = np.array([[0, 1, 1, 1]]), np.array([[0, 0, 1, 1]])
    >>> label = mrseg.evaluate(labels, reference, spacing=(1, 1)).labels[1]
    >>> label.dice, label.relative_volume_difference, label.maximum_surface_distance
    (0.8, 0.5, 1.0)
    """

    name: str
    dice: float | None
    volumetric_overlap_error: float | None
    relative_volume_difference: float | None
    average_surface_distance: float | None = None
    surface_distance_95: float | None = None
    maximum_surface_distance: float | None = None


@dataclass(frozen=True)
class Scores:
    """How well a label image agrees with a reference.

    Attributes
    ----------
    within_reference : bool
        Whether only the voxels that the reference labels were scored, not the whole image.
    accuracy : float
        The fraction of the scored voxels that have the reference's label, from 0 to 1.
    labels : dict of int to LabelScores
        The scores of each label, by its number.
    lesions : dict or None
        If `evaluate` was given two masks: `recall`, the share of the reference's separate lesions
        that the labels touch; `precision`, the share of the labels' that the reference touches;
        and their numbers, `count` and `reference_count`.

    Examples
    --------
    >>> import mrseg
    >>> labels, reference = np.array([[0, 1, 1, 1]]), np.array([[0, 0, 1, 1]])
    >>> scores = mrseg.evaluate(labels, reference, spacing=(1, 1))
    >>> scores.accuracy, scores.mean_dice, scores.scope
    (0.75, 0.8, 'over the whole image')
    """

    within_reference: bool
    accuracy: float
    labels: dict[int, LabelScores]
    lesions: dict[str, float | None] | None = None

    @property
    def scope(self) -> str:
        """Which voxels were scored, in words."""
        return "within the reference" if self.within_reference else "over the whole image"

    @property
    def mean_dice(self) -> float | None:
        """The mean over the labels that either image has, from 0 to 1. None if there are none."""
        defined = [label.dice for label in self.labels.values() if label.dice is not None]
        return float(np.mean(defined)) if defined else None

    def as_dict(self) -> dict[str, Any]:
        """Convert to plain values, as for JSON.

        Returns
        -------
        dict
            `scope`, `mean_dice` and the attributes, with a dict for each label's scores.
        """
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

    found_size, true_size = int(np.count_nonzero(found)), int(np.count_nonzero(true))
    if not found_size and not true_size:
        return LabelScores(name, None, None, None)
    overlap = int(np.count_nonzero(found & true))
    scores = LabelScores(
        name,
        dice=2 * overlap / (found_size + true_size),
        volumetric_overlap_error=1 - overlap / (found_size + true_size - overlap),
        relative_volume_difference=(found_size - true_size) / true_size if true_size else None,
    )
    if spacing is None or not found_size or not true_size:
        return scores
    from mrseg.evaluation.surface import surface_distances

    distances = surface_distances(found, true, spacing)
    return replace(
        scores,
        average_surface_distance=float(distances.mean()),
        surface_distance_95=float(np.percentile(distances, 95)),
        maximum_surface_distance=float(distances.max()),
    )

"""Score label files and results against reference files."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from mrseg.errors import InputError, log_warnings
from mrseg.evaluation.scores import Scores, score
from mrseg.io import structure_maps
from mrseg.io.images import ImageSource, load, load_onto
from mrseg.io.label_images import (
    check_coding,
    count_labels,
    decode,
    format_mapping,
    names_structures,
)
from mrseg.labels import Label
from mrseg.structures import STRUCTURE_LABELS
from mrseg.volume import Volume

SAMPLED_VOXELS, MOST_LABELS_TRIED = 100_000, 20
TISSUE_COUNT = 3
TELLING_GAIN = 0.4  # in the share of the reference's voxels that agree


def evaluate(
    labels: ImageSource,
    reference: ImageSource,
    *,
    spacing: Sequence[float] | None = None,
    within_reference: bool = False,
    labels_map: Mapping[int, int] | None = None,
    reference_map: Mapping[int, int] | None = None,
    surfaces: bool = True,
) -> Scores:
    """Score labels against a reference on the same grid.

    Parameters
    ----------
    labels, reference : path, nibabel image, Volume or array
        Whole numbers, with 0 for the background. Maps of brain structures are matched by name:
        by FreeSurfer's numbers, or by a table beside the file. Against tissues, they count as
        their tissues.
    spacing : sequence of float, optional
        The voxel sizes in mm, if `labels` is an array.
    within_reference : bool
        Score only the voxels that the reference labels.
    labels_map, reference_map : mapping of int to int, optional
        A map such as ``{10: 1, 20: 2}`` renumbers that image, and turns its other values to 0.
    surfaces : bool
        Whether to measure the surface distances, which are slow.

    Returns
    -------
    Scores
        The accuracy, and each label's overlap, as fractions of 1. Distances are in mm.

    Raises
    ------
    InputError
        If the grids differ, or an image holds no labels.

    Examples
    --------
    >>> import mrseg, numpy as np
    >>> found, true = np.array([[0, 1], [1, 1]]), np.array([[0, 0], [1, 1]])
    >>> scores = mrseg.evaluate(found, true, spacing=(1, 1))
    >>> scores.accuracy, scores.labels[1].dice
    (0.75, 0.8)
    """

    found, our_names = decode(load(labels, spacing), labels_map)
    truth, their_names = load_reference(reference, found, reference_map)
    spacing_mm = found.spacing if surfaces else None
    if names_structures(our_names) and names_structures(their_names):
        return _score_structures(
            found, truth, their_names | our_names, within_reference, spacing_mm
        )
    if names_structures(our_names) and truth.data.max() <= TISSUE_COUNT and not reference_map:
        found, our_names = as_tissues(found), {}
    elif names_structures(their_names) and found.data.max() <= TISSUE_COUNT and not labels_map:
        truth, their_names = as_tissues(truth), {}

    ours, theirs = count_labels(found.data), count_labels(truth.data)
    check_coding(truth.name, theirs, ours, "--reference-map")
    check_coding(found.name, ours, theirs, "--labels-map")
    log_warnings([*found.warnings, *truth.warnings, *coding_warnings(found, truth)])
    given = their_names | our_names
    if max([*ours, *theirs]) <= TISSUE_COUNT:  # so that a missing tissue is shown as undefined
        given = {value: str(value) for value in range(1, max([*ours, *theirs]))} | given
    names = {
        value: given.get(value, str(value)) for value in sorted({*given, *ours, *theirs} - {0})
    }
    scores = score(found.data, truth.data, names, within_reference, spacing_mm)
    if names.keys() == {1}:
        from mrseg.evaluation.lesions import lesion_scores

        return replace(scores, lesions=lesion_scores(found.data, truth.data))
    return scores


def _score_structures(
    found: Volume,
    truth: Volume,
    names: dict[int, str],
    within_reference: bool,
    spacing_mm: np.ndarray | None,
) -> Scores:
    """Tools differ in which structures they have, and in how finely they divide them."""
    shared = count_labels(found.data).keys() & count_labels(truth.data).keys()
    labels, reference = (
        structure_maps.as_we_define_them(each.data, each.spacing, shared) for each in (found, truth)
    )
    if structure_maps.LESIONS not in reference:
        labels = structure_maps.with_lesions_as_white_matter(labels, found.spacing)
    ours, theirs = count_labels(labels).keys(), count_labels(reference).keys()
    scored = ours & theirs | theirs & {label.value for label in STRUCTURE_LABELS}
    names = structure_maps.NAMES | names
    warnings = [*found.warnings, *truth.warnings]
    if unscored := [names.get(number, str(number)) for number in sorted((ours | theirs) - scored)]:
        warnings.append(
            "these labels are in only one of the two images, and get no Dice score: "
            f"{', '.join(unscored)}."
        )
    log_warnings(warnings)
    names = {number: names.get(number, str(number)) for number in sorted(scored)}
    return score(labels, reference, names, within_reference, spacing_mm)


def as_tissues(structures: Volume) -> Volume:
    notice = f"{structures.name}: its structures are scored as CSF, GM and WM."
    tissues = structure_maps.as_tissues(structures.data)
    return replace(structures, data=tissues, warnings=(*structures.warnings, notice))


def load_reference(
    source: ImageSource, scan: Volume, mapping: Mapping[int, int] | None
) -> tuple[Volume, dict[int, str]]:
    truth, names = decode(load_onto(source, scan), mapping)
    if not truth.data.any():
        raise InputError(f"{truth.name}: the reference is empty: it labels no voxel.")
    return truth, names


def coding_warnings(labels: Volume, truth: Volume) -> list[str]:
    """A warning if renumbering the reference would make it agree far better."""
    step = int((truth.data.size / SAMPLED_VOXELS) ** (1 / truth.data.ndim)) + 1
    some = (slice(None, None, step),) * truth.data.ndim
    ours, theirs = labels.data[some], truth.data[some]
    values = list(count_labels(theirs))
    overlaps = {value: np.bincount(ours[theirs == value]) for value in values[:MOST_LABELS_TRIED]}
    best = {value: int(counts.argmax()) for value, counts in overlaps.items()}
    agreeing_now = int(np.count_nonzero((ours == theirs) & (theirs > 0)))
    agreeing_at_best = sum(int(counts.max()) for counts in overlaps.values())
    gain = (agreeing_at_best - agreeing_now) / max(int(np.count_nonzero(theirs)), 1)
    one_to_one = len(set(best.values())) == len(best) > 1
    if gain > TELLING_GAIN and one_to_one:
        return [
            f"{truth.name}: its labels seem to be numbered differently from mrseg's. Try "
            f"--reference-map {format_mapping(best)}."
        ]
    if values == [1] and (ours[theirs > 0] > 1).mean() > 0.25:
        return [f"{truth.name}: it has one label only, so it is compared with label 1 alone."]
    return []


def score_outcome(
    labels: Volume, truth: Volume, legend: tuple[Label, ...], within_reference: bool
) -> tuple[Scores, Scores]:
    """The scores that were asked for, and those over the whole image."""
    names = {label.value: label.abbreviation for label in legend}
    check_coding(truth.name, count_labels(truth.data), [v for v in names if v], "--reference-map")
    whole = score(labels.data, truth.data, names)
    return score(labels.data, truth.data, names, True) if within_reference else whole, whole

"""Apply a user's corrections of the mask, the lesions and the structures.

A corrected mask takes the place of the one that was found, and all that follows is fitted anew.
The other two are applied after the fit, so that nothing moves but what was edited. A corrected
focal map needs nothing here: it arrives among the job's given masks.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mrseg.brain.abnormal import AbnormalMap
from mrseg.brain.classes import ClassTable
from mrseg.brain.extraction.masking import BrainMask, find_mask
from mrseg.brain.labelling.structures import Sizes, sizes_of, structure_labels
from mrseg.brain.labelling.tissues import Tissues
from mrseg.brain.measures.catalogue import SIZES, measure
from mrseg.brain.measures.cut_surface import dilated, eroded
from mrseg.brain.measures.fitted import FittedBrain
from mrseg.brain.measures.lesion_load import lesion_load
from mrseg.brain.priors.atlas.maps import ZONE_SHAPE
from mrseg.brain.priors.library import Priors
from mrseg.errors import InputError
from mrseg.measures import Measure
from mrseg.method import NOT_CORRECTED, Job
from mrseg.structures import FOCAL_ASEG_LABELS, WM, numbers_of

_OUTER_CSF, _LESION = numbers_of("CSF")[0], numbers_of("WM-hypointensities")[0]
_CEREBRAL_CORTEX = numbers_of("Cerebral-Cortex")


def with_corrected_mask(job: Job, found: BrainMask, priors: Priors, threshold: float) -> BrainMask:
    """The corrected mask keeps the source of the `found` one, and so its intracranial volume.

    Parameters
    ----------
    job : Job
        With its corrections.
    found : BrainMask
        The mask that the scan would otherwise have.
    priors : Priors
        The head network.
    threshold : float
        That of its prediction, which depends on the scan's contrast.
    """
    if found.source == "given":
        found = _as_intracranial_if_edited_copy(job, found, priors, threshold)
    if "mask" not in job.corrections:
        return found
    return found._replace(mask=(job.corrections["mask"] > 0) & np.isfinite(job.scan.data))


def with_corrected_lesions(job: Job, fitted: FittedBrain) -> FittedBrain:
    """An erased lesion becomes normal white matter, and a painted one a lesion.

    Parameters
    ----------
    job : Job
        With its corrections. Its warnings are added to.
    fitted : FittedBrain
        The labelled brain.
    """
    if "lesions" not in job.corrections:
        return fitted
    brain, tissues, before = fitted.brain, fitted.tissues, fitted.abnormal.of("Lesions")
    others = fitted.abnormal.mask & ~before
    lesions = (brain.in_mask(job.corrections["lesions"]) > 0) & ~others
    if unused := np.count_nonzero(job.corrections["lesions"]) - np.count_nonzero(lesions):
        job.warnings.append(
            f"{unused * job.scan.voxel_ml:.2g} ml of the hand-corrected lesions lie outside the "
            "brain mask, or in a mass or a cavity, and are left out."
        )
    erased = before & ~lesions & (tissues.labels == WM)  # a given mask may also hold fluid
    tissues = _relabelled(tissues, erased, tissues.table.index("White-Matter"))
    tissues = _relabelled(tissues, lesions & ~before, tissues.table.index("Lesions"))

    source = "given" if fitted.lesions is None else fitted.abnormal.sources["Lesions"]
    abnormal = AbnormalMap.empty(len(lesions))
    for name, its_source in brain.abnormal.sources.items():
        if name != "Lesions":
            abnormal = abnormal.with_class(name, brain.abnormal.of(name), its_source)
    abnormal = abnormal.with_class("Lesions", lesions, source)
    return replace(fitted, brain=replace(brain, abnormal=abnormal), tissues=tissues)


def with_corrected_structures(job: Job, fitted: FittedBrain) -> FittedBrain:
    """Each corrected voxel gets its new label. An erased one counts as CSF.

    Parameters
    ----------
    job : Job
        With its corrections.
    fitted : FittedBrain
        The labelled brain.
    """
    if "structures" not in job.corrections or not (fitted.atlas and fitted.structures):
        return fitted
    wanted, is_fixed = _wanted_labels(job, fitted)
    changed = (wanted != fitted.structures.labels) & ~is_fixed
    atlas, tissues, voxel_ml = fitted.atlas, fitted.tissues, fitted.brain.intensity.voxel_ml
    sizes = fitted.sizes or sizes_of(tissues.class_fractions, atlas.zones, atlas.parcels, voxel_ml)

    zones, parcels = atlas.zones.copy(), atlas.parcels.copy()
    zones[changed], classes = _zones_and_classes(
        tissues.table, sizes, zones[changed], wanted[changed]
    )
    # A parcel's number is even on the left, and odd on the right.
    parcels[changed] = parcels[changed] // 2 * 2 + np.unravel_index(zones[changed], ZONE_SHAPE)[2]
    corrected = replace(
        fitted,
        atlas=atlas._replace(zones=zones, parcels=parcels),
        tissues=_relabelled(tissues, changed, classes),
    )
    return replace(corrected, sizes=_moved_sizes(sizes, fitted, corrected, changed))


def measured_with_corrected_structures(
    job: Job, fitted: FittedBrain, measures: Sequence[Measure]
) -> tuple[FittedBrain, list[Measure]]:
    """`with_corrected_structures`, and its measures. It warns of edits that cannot be used.

    Parameters
    ----------
    job : Job
        With its corrections. Its warnings are added to.
    fitted : FittedBrain
        The labelled brain.
    measures : sequence of Measure
        Those before the correction.
    """
    corrected = with_corrected_structures(job, fitted)
    if corrected is fitted or not corrected.structures:
        return fitted, list(measures)
    edits, labels = job.corrections["structures"], corrected.structures.labels
    outside = ~np.isin(edits, (0, NOT_CORRECTED)) & (fitted.brain.on_scan(labels) == 0)
    refused = _wanted_labels(job, corrected)[0] != labels
    if unused := np.count_nonzero(outside) + np.count_nonzero(refused):
        job.warnings.append(
            f"{unused * job.scan.voxel_ml:.2g} ml of the hand-corrected structures lie outside the "
            "brain mask, or conflict with the map of lesions or of masses and cavities, and are "
            "left out. Correct that mask or map too."
        )
    again = {each.name: each for each in measure(corrected, (*SIZES, lesion_load))}
    return corrected, [again.get(each.name, each) for each in measures]


def _as_intracranial_if_edited_copy(
    job: Job,
    given: BrainMask,
    priors: Priors,
    threshold: float,
    min_outside: float = 0.2,
    min_shared_surface: float = 0.5,
) -> BrainMask:
    """A given mask is the intracranial one if it is an edited copy of the one that mrseg finds.

    Another tool's mask may hold only the brain, and then gives no intracranial volume.

    Parameters
    ----------
    min_outside : float
        A scan with a smaller fraction of its foreground outside the mask is no whole head.
    min_shared_surface : float
        The fraction of the found mask's surface that must be the given one's too, to the voxel.
        Masks from three other sources share 0.08 to 0.21 of it.
    """
    foreground = job.scan.data > given.background
    if np.count_nonzero(foreground & ~given.mask) < min_outside * np.count_nonzero(foreground):
        return given
    try:
        own = find_mask(job.scan, priors.head_network, threshold=threshold)
    except InputError:
        return given
    differs = dilated(own.mask != given.mask)
    if (
        own.source != "extracted"
        or 1 - differs[own.mask & ~eroded(own.mask)].mean() < min_shared_surface
    ):
        return given
    return own._replace(mask=given.mask)


def _relabelled(tissues: Tissues, voxels: np.ndarray, classes: np.ndarray | int) -> Tissues:
    labels, fractions = tissues.fit.labels.copy(), tissues.class_fractions.copy()
    labels[voxels], fractions[voxels] = classes, np.eye(len(tissues.table))[classes]
    return replace(tissues, fit=replace(tissues.fit, labels=labels), class_fractions=fractions)


def _wanted_labels(job: Job, fitted: FittedBrain) -> tuple[np.ndarray, np.ndarray]:
    """The corrected labels `(n,)`, and the voxels that the map of abnormal voxels decides."""
    assert fitted.structures
    abnormal, edits = fitted.brain.abnormal, fitted.brain.in_mask(job.corrections["structures"])
    wanted = np.where(edits == NOT_CORRECTED, fitted.structures.labels, edits)
    wanted[wanted == 0] = _OUTER_CSF
    reserved = [label.value for label in FOCAL_ASEG_LABELS]
    reserved += [_LESION] if "Lesions" in abnormal.sources else []
    return wanted, abnormal.mask | np.isin(wanted, reserved)


def _zones_and_classes(
    table: ClassTable, sizes: Sizes, zones: np.ndarray, labels: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A zone and a class that give each voxel its label. Its zone changes as little as it can."""
    all_zones, all_classes = np.indices(sizes.classes.shape).reshape(2, -1)
    all_labels = structure_labels(table, all_classes, all_zones)
    parts = np.transpose(np.unravel_index(all_zones, ZONE_SHAPE))
    choices = np.zeros(len(labels), int)
    for zone, label in np.unique(np.c_[zones, labels], axis=0):
        differences = (parts != np.unravel_index(zone, ZONE_SHAPE)).sum(axis=1)
        # Of two classes with one label, such as the two of CSF, the commoner one is taken.
        order = np.lexsort((-sizes.classes.ravel(), differences, all_labels != label))
        choices[(zones == zone) & (labels == label)] = order[0]
    return all_zones[choices], all_classes[choices]


def _moved_sizes(
    sizes: Sizes, before: FittedBrain, after: FittedBrain, changed: np.ndarray
) -> Sizes:
    """Each changed voxel moves one voxel's volume from its old structure to its new one.

    Its own partial-volume fraction would be too little: when an edge moves by a voxel, the partial
    volumes round it move along. A structure that loses all its voxels loses all its volume.
    """
    assert before.structures and before.atlas and after.atlas
    table, voxel_ml = before.tissues.table, before.brain.intensity.voxel_ml
    old = before.structures.labels[changed]
    zones, classes = np.indices(sizes.classes.shape).reshape(2, -1)
    volumes_ml = np.bincount(structure_labels(table, classes, zones), sizes.classes.ravel())
    ml_per_voxel = volumes_ml[old] / np.bincount(old)[old]
    is_gone = np.bincount(old)[old] == np.bincount(before.structures.labels)[old]
    moved_ml = np.where(is_gone, ml_per_voxel, np.minimum(ml_per_voxel, voxel_ml))

    of_classes, of_parcels = sizes.classes.copy(), sizes.parcels.copy()
    for fitted, atlas, ml in ((before, before.atlas, -moved_ml), (after, after.atlas, moved_ml)):
        zones, classes = atlas.zones[changed], fitted.tissues.fit.labels[changed]
        np.add.at(of_classes, (zones, classes), ml)
        is_cortex = np.isin(structure_labels(table, classes, zones), _CEREBRAL_CORTEX)
        np.add.at(of_parcels, atlas.parcels[changed][is_cortex], ml[is_cortex])
    return Sizes(of_classes, np.maximum(of_parcels, 0))

"""Tissues as IBSR's raters count them.

By the segmentation manual of the Center for Morphometric Analysis, their CSF is the ventricles and
the transverse cerebral fissure. Other CSF within their outline of the brain is grey matter. Only
the outputs are relabelled: the fit, the structures and the quality measures stay anatomical.
"""

from dataclasses import replace

import numpy as np

from mrseg.brain.classes import OUTER_CSF, VENTRICLES
from mrseg.brain.labelling.structures import structure_labels
from mrseg.brain.labelling.tissues import Tissues
from mrseg.brain.measures.fitted import FittedBrain
from mrseg.method import Job, Outcome
from mrseg.structures import CSF, GM, STRUCTURES, TISSUES, numbers_of

_OUTER_CSF_LABEL = STRUCTURES["CSF"].left


def in_ibsr_convention(outcome: Outcome, fitted: FittedBrain, job: Job) -> Outcome:
    """Count sulcal CSF as grey matter in the tissues' labels, volumes and fraction maps.

    Parameters
    ----------
    outcome : Outcome
        The brain's outputs, with anatomical tissues.
    fitted : FittedBrain
        The labelled brain.
    job : Job
        It gets a warning if the brain has no structures, in which case nothing is relabelled.
    """
    if fitted.atlas is None or fitted.structures is None:
        job.warnings.append(
            "the tissue labels do not follow IBSR's convention, because without the atlas the "
            "ventricles cannot be distinguished from the sulci. The brain-ibsr pipeline needs no "
            "atlas."
        )
        return outcome

    brain, aseg = fitted.brain, outcome.label_maps["aseg"].data
    in_fissure = _between_thalami(aseg)
    outer = brain.on_scan(_outer_csf_fraction(fitted.tissues, fitted.atlas.zones))
    fissure_ml = float(outer[in_fissure].sum(dtype=float)) * brain.intensity.voxel_ml
    moved_ml = fitted.structures.volumes_ml["CSF"] - fissure_ml
    changes_ml = {("volumes_ml", "CSF"): -moved_ml, ("volumes_ml", "GM"): moved_ml}
    measures = [
        replace(measure, value=measure.value + changes_ml[measure.key])
        if measure.value is not None and measure.key in changes_ml
        else measure
        for measure in outcome.measures
    ]
    images = dict(outcome.images)
    if "probseg" in job.extras:
        moved = outer * ~in_fissure
        csf, grey = (f"label-{TISSUES[tissue]}_probseg" for tissue in (CSF, GM))
        images |= {csf: np.maximum(images[csf] - moved, 0), grey: images[grey] + moved}
    labels = outcome.labels.copy()
    labels[(aseg == _OUTER_CSF_LABEL) & ~in_fissure] = GM + 1
    method = f"{outcome.method}+ibsr"
    return replace(outcome, method=method, labels=labels, measures=measures, images=images)


def _between_thalami(aseg: np.ndarray) -> np.ndarray:
    """The voxels of an upright map that have a thalamus on their left and on their right."""
    left, right = (aseg == number for number in numbers_of("Thalamus"))
    return np.logical_or.accumulate(left) & np.logical_or.accumulate(right[::-1])[::-1]


def _outer_csf_fraction(tissues: Tissues, zones: np.ndarray) -> np.ndarray:
    """(n,): both classes of CSF are outer CSF wherever the zone is no ventricle."""
    as_csf = structure_labels(tissues.table, np.full(len(zones), OUTER_CSF), zones)
    csf = tissues.class_fractions[:, [VENTRICLES, OUTER_CSF]].sum(axis=1)
    return csf * (as_csf == _OUTER_CSF_LABEL)

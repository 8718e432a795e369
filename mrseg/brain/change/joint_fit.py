"""Turn the cross-sectional fits of a person's visits into fits with one joint segmentation."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from nibabel.affines import apply_affine

from mrseg.brain.change.joint_segmentation import segment_jointly
from mrseg.brain.change.skull import register_by_skull
from mrseg.brain.change.subject_space import mean_registration, rigid_part, subject_space_of
from mrseg.brain.change.warps import register_to_mean
from mrseg.brain.measures.fitted import FittedBrain
from mrseg.registration.transform import Affine
from mrseg.volume import Volume


class JointFit(NamedTuple):
    """One visit, after it has been fitted jointly with the person's others."""

    fitted: FittedBrain
    skull_scale: float | None
    """Its skull's volume over the person's mean, which is corrected for. None without a skull."""
    replaced_ml: float
    relative_size: np.ndarray
    """These two are as in `JointSegmentation`."""


def fit_jointly(
    scans: Sequence[Volume], visits: Sequence[FittedBrain], from_first: Sequence[Affine]
) -> list[JointFit]:
    """Register the visits to a within-subject template, and segment them jointly.

    Parameters
    ----------
    scans : sequence of Volume
        One person's scans.
    visits : sequence of FittedBrain
        Their cross-sectional fits, each with the atlas.
    from_first : sequence of Affine
        From the first visit's millimetres to each visit's.

    Returns
    -------
    list of JointFit
        In the order of the `visits`.
    """
    brains = [visit.brain for visit in visits]
    centre_mm = apply_affine(brains[0].intensity.affine, np.array(brains[0].mask.shape) / 2)
    to_visits = [rigid_part(affine, centre_mm) for affine in from_first]
    if has_skull := all(brain.source == "extracted" for brain in brains):
        to_visits = register_by_skull(scans, brains, to_visits)
    space = subject_space_of(brains, to_visits)
    warps = register_to_mean(scans, visits, space)
    segmentations = segment_jointly(scans, visits, space, warps)

    # With one registration to the standard template, all visits' pictures show the same slices.
    from_template, results = mean_registration(brains, to_visits), []
    for visit, joint, to_visit in zip(visits, segmentations, to_visits, strict=True):
        assert visit.brain.registration
        registration = visit.brain.registration._replace(
            to_scan=Affine(to_visit.matrix @ from_template.matrix)
        )
        brain = replace(visit.brain, registration=registration)
        results.append(
            JointFit(
                replace(visit, brain=brain, tissues=joint.tissues, sizes=joint.sizes),
                float(np.linalg.det(to_visit.matrix)) if has_skull else None,
                joint.replaced_ml,
                joint.relative_size,
            )
        )
    return results

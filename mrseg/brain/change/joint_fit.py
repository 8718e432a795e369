"""Turn the cross-sectional fits of a person's visits into fits with one joint segmentation."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from nibabel.affines import apply_affine

from mrseg.brain.change.coverage import coverage_of
from mrseg.brain.change.joint_segmentation import JointSegmentation, segment_jointly
from mrseg.brain.change.skull import skull_distortions
from mrseg.brain.change.subject_space import (
    brain_tissue,
    mean_registration,
    rigid_part,
    subject_space_of,
)
from mrseg.brain.change.warps import register_to_mean
from mrseg.brain.classes import CORTEX
from mrseg.brain.measures.fitted import FittedBrain
from mrseg.registration.transform import Affine, Deformation
from mrseg.volume import Volume


class ScannerScale(NamedTuple):
    """How the scanner has enlarged one visit, relative to the person's mean."""

    skull: float
    cortex: float
    """The mean factors on the intracranial volume and on the cortex's volume."""
    spread: tuple[float, float]
    """The visits' largest factor over their smallest, less 1: its 5th and 95th percentiles in the
    brain. It is the same for all the visits."""


class JointFit(NamedTuple):
    """One visit, after it has been fitted jointly with the person's others."""

    fitted: FittedBrain
    warp: Deformation
    """From the within-subject template to this visit's millimetres. One visit's `sources_of`,
    and then another's `apply`, take points from the first to the second."""
    scale: ScannerScale | None
    """None unless all the visits have a skull."""
    missing_ml: float
    """The volume of brain that this visit lacks, and another has."""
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
    has_skull = all(brain.source == "extracted" for brain in brains)
    distortions = skull_distortions(scans, visits, to_visits) if has_skull else []
    space = subject_space_of(brains, to_visits)
    in_brain = brain_tissue(visits, space)
    coverage = coverage_of(scans, visits, space, in_brain)
    warps = register_to_mean(scans, visits, space, coverage.covered, distortions)
    segmentations = segment_jointly(visits, warps, coverage)
    spread = _spread(warps.scanner[in_brain]) if has_skull else None

    # With one registration to the standard template, all visits' pictures show the same slices.
    from_template, results = mean_registration(brains, to_visits), []
    for index, (visit, joint) in enumerate(zip(visits, segmentations, strict=True)):
        assert visit.brain.registration
        registration = visit.brain.registration._replace(
            to_scan=Affine(to_visits[index].matrix @ from_template.matrix)
        )
        brain = replace(visit.brain, registration=registration)
        results.append(
            JointFit(
                replace(visit, brain=brain, tissues=joint.tissues, sizes=joint.sizes),
                warps.to_visits[index],
                _scale(joint, spread) if spread else None,
                coverage.missing_ml[index],
                joint.replaced_ml,
                joint.relative_size,
            )
        )
    return results


def _spread(factors: np.ndarray) -> tuple[float, float]:
    low, high = np.percentile(factors.max(axis=1) / factors.min(axis=1) - 1, (5, 95))
    return float(low), float(high)


def _scale(joint: JointSegmentation, spread: tuple[float, float]) -> ScannerScale:
    in_cortex = joint.scanner[joint.tissues.fit.labels == CORTEX]
    return ScannerScale(
        float(joint.scanner.mean(dtype=float)), float(in_cortex.mean(dtype=float)), spread
    )

"""From the separate fits of one person's visits to fits that share their anatomy."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from nibabel.affines import apply_affine

from mrseg.brain.change.frame import frame_between, mean_registration, rigid_part
from mrseg.brain.change.sharing import share_structures
from mrseg.brain.change.skull import aligned_by_skull
from mrseg.brain.change.warps import warps_of
from mrseg.brain.measures.fitted import FittedBrain
from mrseg.registration.transform import Affine
from mrseg.volume import Volume


class Together(NamedTuple):
    """One visit."""

    fitted: FittedBrain
    skull_scale: float | None
    """The volume of its skull over the person's mean, which is taken out. None without a skull."""
    replaced_ml: float
    relative_size: np.ndarray
    """These two are as in `Shared`."""


def fit_together(
    scans: Sequence[Volume], visits: Sequence[FittedBrain], from_first: Sequence[Affine]
) -> list[Together]:
    """`from_first` are the affines from the first of the `visits` to each."""
    brains = [visit.brain for visit in visits]
    centre_mm = apply_affine(brains[0].intensity.affine, np.array(brains[0].mask.shape) / 2)
    to_visits = [rigid_part(affine, centre_mm) for affine in from_first]
    if has_skull := all(brain.source == "extracted" for brain in brains):
        to_visits = aligned_by_skull(scans, brains, to_visits)
    frame = frame_between(brains, to_visits)
    warps = warps_of(scans, visits, frame)
    shares = share_structures(scans, visits, frame, warps)

    # With one placement, the pictures of all visits cut the head alike.
    placed, results = mean_registration(brains, to_visits), []
    for visit, shared, to_visit in zip(visits, shares, to_visits, strict=True):
        assert visit.brain.registration
        registration = visit.brain.registration._replace(
            to_scan=Affine(to_visit.matrix @ placed.matrix)
        )
        brain = replace(visit.brain, registration=registration)
        results.append(
            Together(
                replace(visit, brain=brain, tissues=shared.tissues, sizes=shared.sizes),
                float(np.linalg.det(to_visit.matrix)) if has_skull else None,
                shared.replaced_ml,
                shared.relative_size,
            )
        )
    return results

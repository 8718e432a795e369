"""Find the structures whose volume no living brain has."""

from collections.abc import Mapping

import numpy as np

from mrseg.brain.measures.fitted import FittedBrain
from mrseg.brain.priors.atlas.maps import Atlas
from mrseg.errors import listed
from mrseg.structures import STRUCTURE_LABELS

VOLUME_LIMITS_ML = {
    "Thalamus": (1.5, 30),
    "Caudate": (0.6, 15),
    "Putamen": (0.7, 19),
    "Pallidum": (0.2, 6),
    "Hippocampus": (0.7, 16),
    "Amygdala": (0.25, 7),
    "Accumbens-area": (0.03, 3),
    "Cerebral-Cortex": (50, 650),
    "Cerebral-White-Matter": (45, 600),
    "Cerebellum-Cortex": (10, 150),
    "Cerebellum-White-Matter": (1.5, 50),
    "Brain-Stem": (4, 60),
}
"""The range of one side's volume: about a fifth of an adult's to three or four times as much, and
wider where it is hard to delineate. That leaves room for advanced Alzheimer's or Huntington's
disease, and for a lab's own convention. The CSF spaces can collapse or swell, and have none."""

_POSTERIOR_FOSSA = ("Cerebellum-Cortex", "Cerebellum-White-Matter", "Brain-Stem")


def implausible_structures(
    fitted: FittedBrain,
    atlas: Atlas,
    is_incomplete: bool,
    limits_ml: Mapping[str, tuple[float, float]] = VOLUME_LIMITS_ML,
    max_named: int = 4,
) -> str:
    """A warning that names the structures that are too small or too large, or "" if none is.

    A structure is not too small if abnormal voxels, such as a tumour's, have taken its place.

    Parameters
    ----------
    fitted : FittedBrain
        The labelled brain, with its structures.
    atlas : Atlas
        It says which structure the abnormal voxels replace.
    is_incomplete : bool
        Whether part of the brain is known to be missing. The cerebellum and the brain stem are
        then not checked, since a mask may leave them out on purpose.
    limits_ml : mapping of str to (float, float)
        The least and the greatest volume, by the structure's name without its side.
    max_named : int
        The warning names at most this many structures.
    """
    assert fitted.structures
    found, replaced_ml = [], None
    for label in STRUCTURE_LABELS:
        name = label.name.removeprefix("Left-").removeprefix("Right-")
        if name not in limits_ml or (is_incomplete and name in _POSTERIOR_FOSSA):
            continue
        ml, (least, greatest) = fitted.structures.volumes_ml[label.name], limits_ml[name]
        if ml < least:
            replaced_ml = _replaced_ml(fitted, atlas) if replaced_ml is None else replaced_ml
            if ml + replaced_ml[label.value] < least:
                found.append(f"{label.name} is {ml:.2f} ml (under {least:g})")
        elif ml > greatest:
            found.append(f"{label.name} is {ml:.2f} ml (over {greatest:g})")
    if not found:
        return ""
    suspect = "the model" if fitted.plan.prior == "structure model" else "the mask"
    return (
        f"{listed(found, max_named)}, which is implausible for a living brain. "
        f"Look at the picture, and check {suspect}."
    )


def _replaced_ml(fitted: FittedBrain, atlas: Atlas) -> np.ndarray:
    """By FreeSurfer's number: the volume of abnormal voxels where the atlas has that structure."""
    abnormal = fitted.abnormal
    replaces = abnormal.mask
    if abnormal.sources.get("Lesions") == "scan":
        # The grey matter of a nucleus that the prior has missed gets this label too.
        replaces = replaces & ~abnormal.of("Lesions")
    counts = np.bincount(fitted.expected_structures(replaces, atlas), minlength=256)
    return counts * fitted.brain.intensity.voxel_ml

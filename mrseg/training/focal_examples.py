"""The examples that the focal network learns from: hemispheres of simulated patients."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mrseg.brain.focal.network_input import (
    GRID_AFFINE,
    OUTPUT_CLASSES,
    OUTPUT_CONTRASTS,
    SHAPE,
    Scaled,
    hemisphere,
    network_input,
    scaled,
)
from mrseg.registration.transform import MIRROR
from mrseg.training.simulation.anatomy import Anatomy
from mrseg.training.simulation.framing import field_of_view
from mrseg.training.simulation.patient import SimulatedPatient, simulate_patient
from mrseg.training.simulation.scan import one_of
from mrseg.training.structure_examples import registration_error
from mrseg.volume import Volume

# How often each is drawn.
MAIN_CONTRASTS = {"t1": 0.48, "t1-gad": 0.36, "t2": 0.1, "pd": 0.03, "flair": 0.03}
FURTHER_CONTRASTS = {"flair": 0.62, "t2": 0.38}
FOCAL_KINDS = {
    "glioblastoma": 0.39,
    "low-grade glioma": 0.17,
    "metastasis": 0.07,
    "meningioma": 0.08,
    "infarct": 0.22,
    "resection": 0.07,
}
FOCAL_COUNTS = (0.25, 0.68, 0.07)
"""The probabilities of no focal lesion, of one, and of two."""


class Example(NamedTuple):
    blocks: np.ndarray
    """The network's input."""
    fractions: np.ndarray
    """(output classes, *HEMISPHERE_SHAPE). They add up to 1."""
    contrast: int
    """The main scan's index among the `OUTPUT_CONTRASTS`."""


def draw_patient(
    anatomies: Sequence[Anatomy], rng: np.random.Generator
) -> tuple[SimulatedPatient, list[str]]:
    """Two scans of one brain on the network's grid, and their contrasts."""
    anatomy = anatomies[int(rng.integers(len(anatomies)))]
    frame = anatomy.from_template @ (MIRROR if rng.random() < 0.5 else np.eye(4))
    grid = Volume(np.empty(SHAPE), frame @ registration_error(rng) @ GRID_AFFINE)
    kinds = [one_of(MAIN_CONTRASTS, rng), one_of(FURTHER_CONTRASTS, rng)]
    count = rng.choice(len(FOCAL_COUNTS), p=FOCAL_COUNTS)
    focal_kinds = [one_of(FOCAL_KINDS, rng) for _ in range(count)]
    return simulate_patient(anatomy, grid, kinds, focal_kinds, rng), kinds


def draw_examples(anatomies: Sequence[Anatomy], rng: np.random.Generator) -> list[Example]:
    """Two examples of one patient, since simulating takes as long as learning from one.

    The first has the main scan alone. The second has both scans, or the further one alone.
    """
    patient, (main_kind, further_kind) = draw_patient(anatomies, rng)
    fractions = np.stack([patient.truth[name] for name in OUTPUT_CLASSES[1:]])
    fractions = np.concatenate([np.maximum(1 - fractions.sum(0, keepdims=True), 0), fractions])
    main, further = scaled(patient.images[0]), patient.images[1]
    second: tuple[Scaled, Scaled | None, str]
    if rng.random() < (0.65 if further_kind == "t2" else 0.25):
        second = scaled(further), None, further_kind
    else:
        if rng.random() < 0.1:
            further[~field_of_view(Volume(further, GRID_AFFINE), rng)] = np.nan
        second = main, scaled(further), main_kind

    examples = []
    for first, other, kind in (main, None, main_kind), second:
        is_right = rng.random() < 0.25  # the first lesion lies on the left
        blocks = network_input(first, other, is_right)
        examples.append(
            Example(blocks, hemisphere(fractions, is_right), OUTPUT_CONTRASTS.index(kind))
        )
    return examples

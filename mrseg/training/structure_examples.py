"""Training examples for the structure network."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from nibabel.affines import from_matvec
from scipy.spatial.transform import Rotation

from mrseg.brain.priors.network.input_grid import (
    CENTRE_MM,
    GRID_AFFINE,
    OUTPUT_CLASSES,
    SHAPE,
    network_input,
)
from mrseg.registration.transform import MIRROR
from mrseg.training.simulation.anatomy import Anatomy
from mrseg.training.simulation.scan import ScanDistribution, simulate_scan
from mrseg.volume import Volume

# The network's input is always masked. Each step has one scan from each of two distributions.
T1_DISTRIBUTION = ScanDistribution(
    contrasts={"t1": 1},
    probabilities={
        "lesions": 0.5,
        "focal atrophy": 0.22,
        "cavity": 0.04,
        "mp2rage": 0.04,
        "coarse voxels": 0.3,
        "thick slices": 0.25,
        "motion": 0.05,
        "cropped": 0.03,
        "stripped": 1,
        "loose mask": 0.55,
    },
    warps_mm={60: 2, 30: 2, 12: 0.6},
    blur=(0.4, 0.95),
    spared_mm=3.5,  # a rim of white matter beside the caudate is easily mistaken for caudate
)
MIXED_DISTRIBUTION = T1_DISTRIBUTION._replace(
    contrasts={"flair": 0.62, "t2": 0.23, "t1": 0.1, "pd": 0.05},
    probabilities={**T1_DISTRIBUTION.probabilities, "thick slices": 0.4},
)


class Example(NamedTuple):
    image: np.ndarray
    fractions: np.ndarray
    """(classes, *grid): partial-volume fractions, which add up to 1."""


def draw_example(
    anatomies: Sequence[Anatomy],
    rng: np.random.Generator,
    distribution: ScanDistribution = T1_DISTRIBUTION,
) -> Example:
    """Simulate one hemisphere on the input grid. A right one is mirrored to the left."""
    anatomy = anatomies[int(rng.integers(len(anatomies)))]
    frame = anatomy.from_template @ (MIRROR if rng.random() < 0.5 else np.eye(4))
    grid = Volume(np.empty(SHAPE), frame @ registration_error(rng) @ GRID_AFFINE)
    scan = simulate_scan(anatomy, grid, rng, distribution, atrophy_mm=rng.uniform(-3, 3))
    fractions = np.stack([scan.truth[part] for part in OUTPUT_CLASSES])
    fractions[0] = np.maximum(1 - fractions[1:].sum(axis=0), 0)
    return Example(network_input(scan.image), fractions)


def registration_error(rng: np.random.Generator) -> np.ndarray:
    """Draw an error of the affine registration, as an affine `(4, 4)` in the template's space."""
    rotation = Rotation.from_euler("xyz", rng.normal(0, (4, 2.5, 2.5)), degrees=True).as_matrix()
    linear = np.diag(np.exp(rng.normal(0, 0.04) + rng.normal(0, 0.035, 3))) @ rotation
    return from_matvec(linear, CENTRE_MM + rng.normal(0, (1.2, 2, 2)) - linear @ CENTRE_MM)

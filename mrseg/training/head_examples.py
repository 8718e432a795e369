"""The examples that the head network learns from."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from nibabel.affines import apply_affine, from_matvec
from scipy.spatial.transform import Rotation

from mrseg.brain.extraction.network_input import (
    CENTRE_MM,
    COORDINATE_STEP,
    COORDINATE_UNIT_MM,
    GRID_AFFINE,
    PARTS,
    SHAPE,
    network_input,
)
from mrseg.registration.transform import Affine
from mrseg.structures import DEEP
from mrseg.training.simulation import scanner
from mrseg.training.simulation.anatomy import Anatomy
from mrseg.training.simulation.fields import along, smooth_noise
from mrseg.training.simulation.scan import ScanDistribution, simulate_scan
from mrseg.volume import Volume

ASKEW_SHARE = 0.35  # as on a first look. On a second look the head lies nearly as the template does
NO_HEAD_SHARE = 0.02
UNSEEN_WEIGHT = 0.1
DISTRIBUTION = ScanDistribution(
    contrasts={"t1": 0.52, "t2": 0.15, "flair": 0.17, "pd": 0.05, "arbitrary": 0.11},
    probabilities={
        "lesions": 0.3,
        "cavity": 0.15,
        "mp2rage": 0.15,
        "thick slices": 0.3,
        "motion": 0.12,
        "cropped": 0.3,
        "defaced": 0.2,
        "stripped": 0.3,
        "loose mask": 0.5,
    },
    warps_mm={60: 3, 20: 1},
    blur=(0.25, 0.62),
)
MADE_OF = {
    "csf": ("Outer-CSF", "3rd-Ventricle"),
    "grey": ("Cortex", *DEEP),
    "white": ("White-Matter", "Lesions"),
    "ventricles": ("Lateral-Ventricle",),
}


class Example(NamedTuple):
    image: np.ndarray
    shares: np.ndarray
    """(parts, *grid). They add up to the voxel's share of the inside."""
    weights: np.ndarray
    """How much each voxel counts."""
    places: np.ndarray
    """(3, *blocks)"""
    place_weights: np.ndarray


def draw_example(anatomies: Sequence[Anatomy], rng: np.random.Generator) -> Example:
    if rng.random() < NO_HEAD_SHARE:
        return _no_head(rng)
    return _head(anatomies, rng, DISTRIBUTION, None)


def draw_twins(anatomies: Sequence[Anatomy], rng: np.random.Generator) -> list[Example]:
    """One whole head in one scanner, before and after its brain has shrunk."""
    seed, before_mm = rng.integers(2**63), rng.uniform(-3.5, 1)
    whole = DISTRIBUTION._replace(
        probabilities={**DISTRIBUTION.probabilities, "stripped": 0, "cavity": 0}
    )
    return [
        _head(anatomies, np.random.default_rng(seed), whole, atrophy_mm)
        for atrophy_mm in (before_mm, before_mm + rng.uniform(4, 10))
    ]


def _head(
    anatomies: Sequence[Anatomy],
    rng: np.random.Generator,
    distribution: ScanDistribution,
    atrophy_mm: float | None,
) -> Example:
    anatomy = anatomies[int(rng.integers(len(anatomies)))]
    mirror = np.diag([rng.choice([-1, 1]), 1, 1, 1])
    from_template = Affine(anatomy.from_template @ mirror)
    frame = Affine(anatomy.from_template).similarity(CENTRE_MM).matrix @ mirror
    grid = Volume(np.empty(SHAPE), frame @ _pose(rng) @ GRID_AFFINE)
    scan = simulate_scan(anatomy, grid, rng, distribution, atrophy_mm)

    shares = np.stack([sum(scan.truth[name] for name in MADE_OF[part]) for part in PARTS])
    inside = shares.sum(axis=0)
    # What is cut off can only be guessed, and a guess should not pull the visible edge inwards.
    weights = np.where(scan.visible | (inside == 0), np.float32(1), np.float32(UNSEEN_WEIGHT))
    coordinates_mm = apply_affine(from_template.inverse().matrix, _block_means(scan.points))
    places = np.moveaxis((coordinates_mm - CENTRE_MM) / COORDINATE_UNIT_MM, -1, 0).astype(
        np.float32
    )
    return Example(
        network_input(scan.image), shares, weights, places, _block_means(inside * scan.visible)
    )


def _pose(rng: np.random.Generator) -> np.ndarray:
    if rng.random() < ASKEW_SHARE:
        degrees, shift_mm = rng.uniform(-1, 1, 3) * (45, 20, 20), rng.normal(0, (7, 13, 16))
        size = np.exp(rng.uniform(-0.13, 0.2))
    else:
        degrees, shift_mm = rng.normal(0, 4, 3), rng.normal(0, 3, 3)
        size = np.exp(rng.normal(0, 0.05))
    turn = Rotation.from_euler("xyz", degrees, degrees=True).as_matrix()
    linear = np.diag(size * np.exp(rng.normal(0, 0.035, 3))) @ turn
    return from_matvec(linear, CENTRE_MM + shift_mm - linear @ CENTRE_MM)


def _no_head(rng: np.random.Generator) -> Example:
    """Blobs or a phantom, all of which is outside."""
    grid = Volume(np.empty(SHAPE), GRID_AFFINE)
    pattern = smooth_noise(grid, rng.uniform(4, 50), rng)
    image = np.maximum(1 + rng.uniform(0, 0.6) * pattern, 0) * (pattern > rng.uniform(-3, 0.5))
    if rng.random() < 0.7:
        image *= sum(along(axis / rng.uniform(50, 120), grid) ** 2 for axis in np.eye(3)) < 1
    scan = scanner.blurred(
        scanner.noisy(grid.with_data(image), rng), rng.uniform(*DISTRIBUTION.blur)
    )
    shares = np.zeros((len(PARTS), *SHAPE), np.float32)
    weights = np.ones(SHAPE, np.float32)
    nowhere = _block_means(np.zeros(SHAPE, np.float32))
    return Example(network_input(scan.data), shares, weights, np.stack([nowhere] * 3), nowhere)


def _block_means(values: np.ndarray) -> np.ndarray:
    """From the two voxels that lie across each block's middle."""
    before, after = (
        slice(first, None, COORDINATE_STEP)
        for first in (COORDINATE_STEP // 2 - 1, COORDINATE_STEP // 2)
    )
    return (values[before, before, before] + values[after, after, after]) / 2

"""Training examples for the head network."""

from collections.abc import Sequence
from dataclasses import dataclass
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
from mrseg.training.simulation.marrow import FattyMarrow, draw_marrow
from mrseg.training.simulation.scan import ScanDistribution, simulate_scan
from mrseg.volume import Volume


@dataclass(frozen=True)
class HeadSampling:
    """How the examples are drawn and weighted. No value has a unit."""

    misaligned_probability: float = 0.35
    """How often the head is far from the template's pose, as it is in the first prediction on a
    scan. In the second prediction it is nearly aligned."""
    no_head_probability: float = 0.02
    """How often the image holds no head, so that the network learns to find none."""
    hidden_weight: float = 0.1
    """The loss weight of intracranial voxels that were cropped or masked. They can only be guessed,
    and a guess should not pull the visible edge inwards."""
    marrow_probability: float = 0.5
    """How often one scan of an atrophy pair has fatty marrow. A network that takes such marrow for
    the scalp expects the skull further in, and the pair's loss penalises that."""


SAMPLING = HeadSampling()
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
CLASSES_OF_PART = {
    "csf": ("Outer-CSF", "3rd-Ventricle"),
    "grey": ("Cortex", *DEEP),
    "white": ("White-Matter", "Lesions"),
    "ventricles": ("Lateral-Ventricle",),
}


class Example(NamedTuple):
    image: np.ndarray
    fractions: np.ndarray
    """(parts, *grid): partial-volume fractions, which add up to the intracranial fraction."""
    weights: np.ndarray
    """(*grid): each voxel's weight in the loss."""
    coordinates: np.ndarray
    """(3, *blocks): template coordinates from `CENTRE_MM`, in units of `COORDINATE_UNIT_MM`."""
    coordinate_weights: np.ndarray
    """(*blocks): each block's weight in the loss of the coordinates."""


def draw_example(
    anatomies: Sequence[Anatomy], rng: np.random.Generator, sampling: HeadSampling = SAMPLING
) -> Example:
    """Simulate a head from one of the `anatomies`, or occasionally an image without a head."""
    if rng.random() < sampling.no_head_probability:
        return _no_head(rng)
    return _head(anatomies, rng, DISTRIBUTION, None, sampling)


def draw_atrophy_pair(
    anatomies: Sequence[Anatomy], rng: np.random.Generator, sampling: HeadSampling = SAMPLING
) -> list[Example]:
    """Simulate one unstripped head with the same acquisition, before and after brain atrophy.

    Either of the two may also have fatty marrow. Their intracranial masks are the same.
    """
    seed, before_mm = rng.integers(2**63), rng.uniform(-3.5, 1)
    unstripped = DISTRIBUTION._replace(
        probabilities={**DISTRIBUTION.probabilities, "stripped": 0, "cavity": 0}
    )
    atrophies_mm = before_mm, before_mm + rng.uniform(4, 10)
    marrows: list[FattyMarrow | None] = [None, None]
    if rng.random() < sampling.marrow_probability:
        marrows[rng.integers(2)] = draw_marrow(rng)
    return [
        _head(anatomies, np.random.default_rng(seed), unstripped, atrophy_mm, sampling, marrow)
        for atrophy_mm, marrow in zip(atrophies_mm, marrows, strict=True)
    ]


def _head(
    anatomies: Sequence[Anatomy],
    rng: np.random.Generator,
    distribution: ScanDistribution,
    atrophy_mm: float | None,
    sampling: HeadSampling,
    marrow: FattyMarrow | None = None,
) -> Example:
    anatomy = anatomies[int(rng.integers(len(anatomies)))]
    mirror = np.diag([rng.choice([-1, 1]), 1, 1, 1])
    from_template = Affine(anatomy.from_template @ mirror)
    frame = Affine(anatomy.from_template).similarity(CENTRE_MM).matrix @ mirror
    grid = Volume(
        np.empty(SHAPE), frame @ _random_pose(rng, sampling.misaligned_probability) @ GRID_AFFINE
    )
    scan = simulate_scan(anatomy, grid, rng, distribution, atrophy_mm, marrow)

    fractions = np.stack(
        [sum(scan.truth[name] for name in CLASSES_OF_PART[part]) for part in PARTS]
    )
    inside = fractions.sum(axis=0)
    weights = np.where(
        scan.visible | (inside == 0), np.float32(1), np.float32(sampling.hidden_weight)
    )
    coordinates_mm = apply_affine(from_template.inverse().matrix, _block_means(scan.points))
    coordinates = np.moveaxis((coordinates_mm - CENTRE_MM) / COORDINATE_UNIT_MM, -1, 0).astype(
        np.float32
    )
    return Example(
        network_input(scan.image),
        fractions,
        weights,
        coordinates,
        _block_means(inside * scan.visible),
    )


def _random_pose(rng: np.random.Generator, misaligned_probability: float) -> np.ndarray:
    if rng.random() < misaligned_probability:
        degrees, shift_mm = rng.uniform(-1, 1, 3) * (45, 20, 20), rng.normal(0, (7, 13, 16))
        size = np.exp(rng.uniform(-0.13, 0.2))
    else:
        degrees, shift_mm = rng.normal(0, 4, 3), rng.normal(0, 3, 3)
        size = np.exp(rng.normal(0, 0.05))
    rotation = Rotation.from_euler("xyz", degrees, degrees=True).as_matrix()
    linear = np.diag(size * np.exp(rng.normal(0, 0.035, 3))) @ rotation
    return from_matvec(linear, CENTRE_MM + shift_mm - linear @ CENTRE_MM)


def _no_head(rng: np.random.Generator) -> Example:
    """An image of blobs or of a phantom, in which no voxel is intracranial."""
    grid = Volume(np.empty(SHAPE), GRID_AFFINE)
    pattern = smooth_noise(grid, rng.uniform(4, 50), rng)
    image = np.maximum(1 + rng.uniform(0, 0.6) * pattern, 0) * (pattern > rng.uniform(-3, 0.5))
    if rng.random() < 0.7:
        image *= sum(along(axis / rng.uniform(50, 120), grid) ** 2 for axis in np.eye(3)) < 1
    scan = scanner.blurred(
        scanner.noisy(grid.with_data(image), rng), rng.uniform(*DISTRIBUTION.blur)
    )
    fractions = np.zeros((len(PARTS), *SHAPE), np.float32)
    weights = np.ones(SHAPE, np.float32)
    zeros = _block_means(np.zeros(SHAPE, np.float32))
    return Example(network_input(scan.data), fractions, weights, np.stack([zeros] * 3), zeros)


def _block_means(values: np.ndarray) -> np.ndarray:
    """Estimate each block's mean from the two voxels on either side of its centre."""
    before, after = (
        slice(first, None, COORDINATE_STEP)
        for first in (COORDINATE_STEP // 2 - 1, COORDINATE_STEP // 2)
    )
    return (values[before, before, before] + values[after, after, after]) / 2

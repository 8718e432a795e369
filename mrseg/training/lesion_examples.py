"""Training examples for the lesion network, which are patches from anywhere in a brain."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mrseg.brain.lesions.network_input import network_input
from mrseg.training.simulation.anatomy import Anatomy
from mrseg.training.simulation.pair import simulate_pair
from mrseg.training.simulation.patch_grid import draw_patch, registered_to_template


class Example(NamedTuple):
    blocks: np.ndarray
    lesions: np.ndarray
    """(*grid): each voxel's partial-volume fraction of lesion."""


def draw_example(anatomies: Sequence[Anatomy], rng: np.random.Generator) -> Example:
    """Simulate one patch of a FLAIR and a first contrast."""
    anatomy = anatomies[int(rng.integers(len(anatomies)))]
    grid = draw_patch(anatomy, rng, periventricular_probability=0.55)
    pair = simulate_pair(anatomy, grid, rng)
    to_template = registered_to_template(anatomy, grid, rng)
    blocks = network_input(
        pair.flair, pair.first, np.array([pair.grey, 1]), to_template, pair.sides_mm
    )
    return Example(blocks, pair.lesions)

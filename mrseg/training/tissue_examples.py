"""Training examples for the tissue network, which are patches from anywhere in a brain."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mrseg.brain.priors.network.tissue_input import network_input
from mrseg.training.simulation.anatomy import Anatomy
from mrseg.training.simulation.patch_grid import draw_patch, registered_to_template
from mrseg.training.simulation.scan import one_of
from mrseg.training.simulation.single_scan import simulate_patch

CONTRASTS = {"flair": 0.72, "t2": 0.24, "pd": 0.04}
"""How often each is drawn."""


class Example(NamedTuple):
    blocks: np.ndarray
    fractions: np.ndarray
    """(output classes, *grid): partial-volume fractions, which add up to 1."""


def draw_example(anatomies: Sequence[Anatomy], rng: np.random.Generator) -> Example:
    """Simulate one patch of one scan."""
    anatomy, kind = anatomies[int(rng.integers(len(anatomies)))], one_of(CONTRASTS, rng)
    grid = draw_patch(anatomy, rng, periventricular_probability=0.4)
    image, sides_mm, fractions = simulate_patch(anatomy, grid, kind, rng)
    to_template = registered_to_template(anatomy, grid, rng)
    return Example(network_input(image, to_template, sides_mm), fractions)

"""The structure network and its loss."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor, nn

from mrseg.brain.priors.network.input_grid import OUTPUT_CLASSES, SHAPE
from mrseg.structures import DEEP
from mrseg.training.simulation.anatomy import Anatomy
from mrseg.training.structure_examples import DISTRIBUTION, HARDER, Example, draw_example
from mrseg.training.unet import SCANS_PER_STEP, UNet, by_part, in_blocks

FINE, MIDDLE, COARSE, LAST = 24, 48, 64, 32  # channels
COARSE_SHAPE = tuple(size // 8 for size in SHAPE)
MEASURED = [
    OUTPUT_CLASSES.index(name) for name in (*DEEP, "Lateral-Ventricle", "3rd-Ventricle", "Lesions")
]
STEPS_BEFORE_HARDER = 1350
LEAST_VOXELS = 1500  # added to each size, so that a small part does not drown the rest


class StructureNetwork(UNet):
    input_shape, outputs = SHAPE, ("logits",)

    def __init__(self) -> None:
        super().__init__(len(OUTPUT_CLASSES), (FINE, MIDDLE, COARSE, LAST), dilations=(1, 2, 1))
        # It learns what to expect at each place, but only to within 8 voxels.
        self.places = nn.Parameter(torch.zeros(COARSE, int(np.prod(COARSE_SHAPE))))

    def forward(self, blocks: Tensor) -> tuple[Tensor]:
        """The logits for each voxel of each block."""
        return self.logits_and_context(blocks, self.places.reshape(1, COARSE, *COARSE_SHAPE))[:1]

    def loss_at(self, anatomies: Sequence[Anatomy], step: int, rng: np.random.Generator) -> Tensor:
        distribution = DISTRIBUTION if step < STEPS_BEFORE_HARDER else HARDER
        return loss_of(
            self, [draw_example(anatomies, rng, distribution) for _ in range(SCANS_PER_STEP)]
        )


def loss_of(network: nn.Module, examples: Sequence[Example]) -> Tensor:
    """The cross-entropy, and the measured parts' squared errors.

    Both are least where each probability is the voxel's true share, so volumes can be summed.
    """
    (logits,) = network(in_blocks([each.image[None] for each in examples]))
    logarithms = by_part(logits).log_softmax(1)
    shares = by_part(in_blocks([each.shares for each in examples]))
    entropy = -torch.dot(shares.flatten(), logarithms.flatten()) / shares[:, 0].numel()
    return entropy + relative_errors(logarithms.exp(), shares)[MEASURED].mean()


def relative_errors(found: Tensor, shares: Tensor) -> Tensor:
    """Each part's squared error as a share of its size, from two results of `by_part`."""
    errors = (found - shares).square().sum(0).sum(1)
    return errors / (shares.sum(0).sum(1) + LEAST_VOXELS)

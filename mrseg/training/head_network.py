"""The head network and its loss."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from mrseg.brain.extraction.network_input import PARTS, SHAPE
from mrseg.brain.networks.blocks import BLOCK
from mrseg.training.head_examples import Example, draw_example, draw_twins
from mrseg.training.simulation.anatomy import Anatomy
from mrseg.training.unet import SCANS_PER_STEP, UNet, by_part, in_blocks

FINE, MIDDLE, COARSE = 16, 32, 48  # channels
MASK_WEIGHT, PLACE_WEIGHT, TWIN_MASK_WEIGHT, TWIN_PLACE_WEIGHT = 5, 0.25, 18, 0.7
STEPS_BEFORE_TWINS = 1000  # it must first learn to see a head at all


class HeadNetwork(UNet):
    input_shape, outputs = SHAPE, ("logits", "places")

    def __init__(self) -> None:
        super().__init__(1 + len(PARTS), (FINE, MIDDLE, COARSE, FINE), dilations=(1, 2, 3, 1))
        self.logits_in_use = 1
        self.to_places = nn.Conv3d(COARSE, 3, 1)
        for weights in self.to_places.parameters():
            nn.init.zeros_(weights)

    def forward(self, blocks: Tensor) -> tuple[Tensor, Tensor]:
        """The logits for each voxel of each block, and the places in the template."""
        logits, context = self.logits_and_context(blocks)
        return logits, self.to_places(context)

    def loss_at(self, anatomies: Sequence[Anatomy], step: int, rng: np.random.Generator) -> Tensor:
        if step >= STEPS_BEFORE_TWINS and step % 3:
            return loss_of(self, draw_twins(anatomies, rng), are_twins=True)
        return loss_of(self, [draw_example(anatomies, rng) for _ in range(SCANS_PER_STEP)])


def loss_of(network: nn.Module, examples: Sequence[Example], are_twins: bool = False) -> Tensor:
    """The cross-entropies of the mask and of the parts within it, and the error of the places."""
    logits, places = network(in_blocks([example.image[None] for example in examples]))
    shares = by_part(in_blocks([example.shares for example in examples]))
    weights = by_part(in_blocks([example.weights[None] for example in examples]))[:, 0]
    of_inside, of_parts = by_part(logits).split([1, len(PARTS)], 1)
    mask = functional.binary_cross_entropy_with_logits(of_inside[:, 0], shares.sum(1), weights)
    parts = -(weights * (shares * of_parts.log_softmax(1)).sum(1)).mean()

    true_places = torch.from_numpy(np.stack([example.places for example in examples]))
    known = torch.from_numpy(np.stack([example.place_weights for example in examples]))
    errors = functional.smooth_l1_loss(places, true_places, reduction="none", beta=0.1).mean(1)
    loss = MASK_WEIGHT * mask + parts + PLACE_WEIGHT * (errors * known).sum() / (known.sum() + 1)
    if are_twins:  # the places frame the next look, so they too must follow the skull
        apart = ((places[0] - places[1]).abs().mean(0) * known[0]).sum() / (known[0].sum() + 1)
        loss = loss + TWIN_MASK_WEIGHT * _disagreement(logits) + TWIN_PLACE_WEIGHT * apart
    return loss


def _disagreement(logits: Tensor) -> Tensor:
    """Between two masks of one skull, region by region.

    Where CSF is as dark as bone, the best guess at the skull is a usual distance from the brain.
    That guess shrinks with the brain, and this makes it cost more than a guess from the outside.
    """
    before, after = logits[:, :BLOCK].sigmoid().mean(1, keepdim=True)
    return functional.avg_pool3d(before - after, 4).abs().mean()

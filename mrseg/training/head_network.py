"""The head network and its loss."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from mrseg.brain.extraction.network_input import PARTS, SHAPE
from mrseg.brain.networks.blocks import BLOCK
from mrseg.training.head_examples import Example, draw_atrophy_pair, draw_example
from mrseg.training.simulation.anatomy import Anatomy
from mrseg.training.unet import SCANS_PER_STEP, UNet, by_class, in_blocks

FINE, MIDDLE, COARSE = 16, 32, 48  # channels


class HeadNetwork(UNet):
    """Predicts the intracranial mask, and template coordinates for the affine registration."""

    input_shape, outputs = SHAPE, ("logits", "places")

    def __init__(self) -> None:
        super().__init__(1 + len(PARTS), (FINE, MIDDLE, COARSE, FINE), dilations=(1, 2, 3, 1))
        self.logits_in_use = 1
        self.to_places = nn.Conv3d(COARSE, 3, 1)
        for weights in self.to_places.parameters():
            nn.init.zeros_(weights)

    def forward(self, blocks: Tensor) -> tuple[Tensor, Tensor]:
        """The logits for each voxel of each block, and the template coordinates."""
        logits, context = self.logits_and_context(blocks)
        return logits, self.to_places(context)

    def loss_at(
        self,
        anatomies: Sequence[Anatomy],
        step: int,
        rng: np.random.Generator,
        *,
        first_pair_step: int = 1000,
    ) -> Tensor:
        """Simulate one step's batch and return its loss.

        Parameters
        ----------
        anatomies : sequence of Anatomy
            The heads to simulate from.
        step : int
            The step's number, counting any earlier run.
        rng : numpy.random.Generator
            The source of randomness.
        first_pair_step : int
            From this step on, two batches in three are atrophy pairs. The network must first learn
            to find a head at all.
        """
        if step >= first_pair_step and step % 3:
            return batch_loss(self, draw_atrophy_pair(anatomies, rng), is_atrophy_pair=True)
        return batch_loss(self, [draw_example(anatomies, rng) for _ in range(SCANS_PER_STEP)])


def batch_loss(
    network: nn.Module,
    examples: Sequence[Example],
    is_atrophy_pair: bool = False,
    *,
    mask_weight: float = 5,
    coordinate_weight: float = 0.25,
    pair_mask_weight: float = 18,
    pair_coordinate_weight: float = 0.7,
) -> Tensor:
    """The cross-entropies of the mask and of the tissues within it, plus the coordinates' error.

    Parameters
    ----------
    network : torch.nn.Module
        The head network.
    examples : sequence of Example
        The batch.
    is_atrophy_pair : bool
        Whether the batch is an atrophy pair, whose two predictions should agree.
    mask_weight : float
        The weight of the mask's cross-entropy. That of the tissues' is 1.
    coordinate_weight : float
        The weight of the template coordinates' error.
    pair_mask_weight : float
        The weight of the difference between a pair's masks.
    pair_coordinate_weight : float
        The weight of the difference between a pair's coordinates.
    """
    logits, coordinates = network(in_blocks([example.image[None] for example in examples]))
    fractions = by_class(in_blocks([example.fractions for example in examples]))
    weights = by_class(in_blocks([example.weights[None] for example in examples]))[:, 0]
    mask_logits, part_logits = by_class(logits).split([1, len(PARTS)], 1)
    mask = functional.binary_cross_entropy_with_logits(mask_logits[:, 0], fractions.sum(1), weights)
    parts = -(weights * (fractions * part_logits.log_softmax(1)).sum(1)).mean()

    true_coordinates = torch.from_numpy(np.stack([example.coordinates for example in examples]))
    inside = torch.from_numpy(np.stack([example.coordinate_weights for example in examples]))
    errors = functional.smooth_l1_loss(
        coordinates, true_coordinates, reduction="none", beta=0.1
    ).mean(1)
    loss = (
        mask_weight * mask
        + parts
        + coordinate_weight * (errors * inside).sum() / (inside.sum() + 1)
    )
    if is_atrophy_pair:
        # The coordinates position the next prediction's input, so they too must follow the skull.
        coordinate_difference = (
            (coordinates[0] - coordinates[1]).abs().mean(0) * inside[0]
        ).sum() / (inside[0].sum() + 1)
        loss = (
            loss
            + pair_mask_weight * _mask_difference(logits)
            + pair_coordinate_weight * coordinate_difference
        )
    return loss


def _mask_difference(logits: Tensor) -> Tensor:
    """The mean absolute regional difference between the two masks of an atrophy pair.

    Where CSF is as dark as bone, the best guess is that the skull lies at a typical distance from
    the brain. That guess shrinks with the brain. This term penalises it, so that the network
    locates the skull from the outside.
    """
    before, after = logits[:, :BLOCK].sigmoid().mean(1, keepdim=True)
    return functional.avg_pool3d(before - after, 4).abs().mean()

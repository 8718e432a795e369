"""The lesion network and its loss."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from mrseg.brain.lesions.network_input import AUXILIARY_CHANNELS, IMAGES, SHAPE_MULTIPLE
from mrseg.brain.networks.blocks import BLOCK
from mrseg.training.lesion_examples import SHAPE, draw_example
from mrseg.training.simulation.anatomy import Anatomy
from mrseg.training.unet import UNet, in_blocks

FINE, MIDDLE, COARSE, LAST = 16, 24, 24, 12  # channels
LOGIT_OFFSET = -4  # few voxels are lesion. It is part of the exported graph


class LesionNetwork(UNet):
    """Predicts each voxel's probability of white-matter lesion from two contrasts."""

    input_shape, outputs = SHAPE, ("logits",)
    input_channels, scans_per_step = IMAGES * BLOCK + AUXILIARY_CHANNELS, 4

    def __init__(self) -> None:
        channels = FINE, MIDDLE, COARSE, LAST
        super().__init__(1, channels, dilations=(1, 1), images=IMAGES, normalised=False)
        self.expectation = nn.Sequential(
            nn.Conv3d(AUXILIARY_CHANNELS, 48, 1), nn.LeakyReLU(0.1), nn.Conv3d(48, COARSE, 1)
        )
        for layer in self.modules():
            if isinstance(layer, nn.Conv3d):
                nn.init.kaiming_normal_(layer.weight, 0.5)

    def forward(self, blocks: Tensor) -> tuple[Tensor]:
        """The logit for each voxel of each block."""
        images, auxiliary = blocks[:, : IMAGES * BLOCK], blocks[:, IMAGES * BLOCK :]
        expected = self.expectation(functional.avg_pool3d(auxiliary, SHAPE_MULTIPLE // 2))
        return (self.logits_and_context(images, expected)[0] + LOGIT_OFFSET,)

    def loss_at(
        self,
        anatomies: Sequence[Anatomy],
        step: int,
        rng: np.random.Generator,
        *,
        added_voxels: int = 1500,
    ) -> Tensor:
        """Simulate one step's batch and return its cross-entropy.

        That is smallest where each probability equals the true partial-volume fraction. Each
        patch's is divided by the root of its lesion load, so that a large load does not dominate.

        Parameters
        ----------
        anatomies : sequence of Anatomy
            The heads to simulate from.
        step : int
            The step's number, which this network does not use.
        rng : numpy.random.Generator
            The source of randomness.
        added_voxels : int
            Added to each patch's lesion load, which may be zero.
        """
        examples = [draw_example(anatomies, rng) for _ in range(self.scans_per_step)]
        blocks = torch.from_numpy(np.stack([each.blocks for each in examples]))
        (logits,) = self(blocks.contiguous(memory_format=torch.channels_last_3d))
        fractions = in_blocks([each.lesions[None] for each in examples]).float()
        cross_entropy = functional.binary_cross_entropy_with_logits(
            logits, fractions, reduction="none"
        )
        loads = fractions.flatten(1).sum(1) + added_voxels
        return (cross_entropy.flatten(1).sum(1) / (loads * added_voxels).sqrt()).mean()

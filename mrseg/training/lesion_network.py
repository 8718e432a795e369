"""The lesion network and its loss."""

from collections.abc import Sequence

import numpy as np
from torch import Tensor
from torch.nn import functional

from mrseg.brain.lesions.network_input import IMAGES
from mrseg.training.lesion_examples import draw_example
from mrseg.training.patches import PatchUNet, as_batch, weighted_by_load
from mrseg.training.simulation.anatomy import Anatomy
from mrseg.training.unet import in_blocks

FINE, MIDDLE, COARSE, LAST = 16, 24, 24, 12  # channels
LOGIT_OFFSET = -4  # few voxels are lesion. It is part of the exported graph


class LesionNetwork(PatchUNet):
    """Predicts each voxel's probability of white-matter lesion from two contrasts."""

    def __init__(self) -> None:
        super().__init__(1, (FINE, MIDDLE, COARSE, LAST), IMAGES)

    def forward(self, blocks: Tensor) -> tuple[Tensor]:
        """The logit for each voxel of each block."""
        return (self.voxel_logits(blocks) + LOGIT_OFFSET,)

    def loss_at(self, anatomies: Sequence[Anatomy], step: int, rng: np.random.Generator) -> Tensor:
        """Simulate one step's batch and return its cross-entropy.

        That is smallest where each probability equals the true partial-volume fraction.
        """
        examples = [draw_example(anatomies, rng) for _ in range(self.scans_per_step)]
        (logits,) = self(as_batch([each.blocks for each in examples]))
        fractions = in_blocks([each.lesions[None] for each in examples]).float()
        cross_entropy = functional.binary_cross_entropy_with_logits(
            logits, fractions, reduction="none"
        )
        return weighted_by_load(cross_entropy, fractions)

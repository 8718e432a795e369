"""The focal network and its loss."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from mrseg._runtime.threads import in_threads
from mrseg.brain.focal.network_input import (
    HEMISPHERE_SHAPE,
    INPUT_CHANNELS,
    OUTPUT_CLASSES,
    OUTPUT_CONTRASTS,
)
from mrseg.brain.networks.blocks import BLOCK
from mrseg.training.focal_examples import draw_examples
from mrseg.training.simulation.anatomy import Anatomy
from mrseg.training.unet import UNet, in_blocks

FINE, MIDDLE, COARSE, LAST = 16, 48, 64, 16  # channels
COARSE_SHAPE = tuple(size // 8 for size in HEMISPHERE_SHAPE)
PATIENTS_PER_STEP = 2
FIRST_FOCAL = OUTPUT_CLASSES.index("Mass")


class FocalNetwork(UNet):
    """It also learns the tissues and the contrast, which show it what a healthy brain is like."""

    input_shape, outputs = HEMISPHERE_SHAPE, ("logits", "contrast")
    input_channels, scans_per_step = INPUT_CHANNELS, 2 * PATIENTS_PER_STEP
    stores_float16 = True

    def __init__(self) -> None:
        channels, images = (FINE, MIDDLE, COARSE, LAST), INPUT_CHANNELS // BLOCK
        super().__init__(len(OUTPUT_CLASSES), channels, dilations=(1, 2, 1, 1), images=images)
        self.position_embedding = nn.Parameter(torch.zeros(COARSE, int(np.prod(COARSE_SHAPE))))
        self.to_contrast = nn.Linear(COARSE, len(OUTPUT_CONTRASTS))
        with torch.no_grad():  # lesions are rare
            self.to_logits.bias[OUTPUT_CLASSES.index("Lesions") * BLOCK :] = -3

    def forward(self, blocks: Tensor) -> tuple[Tensor, Tensor]:
        """The logits for each voxel of each block, and those of the main scan's contrast."""
        embedding = self.position_embedding.reshape(1, COARSE, *COARSE_SHAPE)
        logits, context = self.logits_and_context(blocks, embedding)
        return logits, self.to_contrast(context.mean((2, 3, 4)))

    def loss_at(self, anatomies: Sequence[Anatomy], step: int, rng: np.random.Generator) -> Tensor:
        patients = in_threads(partial(draw_examples, anatomies), rng.spawn(PATIENTS_PER_STEP))
        examples = [each for patient in patients for each in patient]
        blocks = torch.from_numpy(np.stack([each.blocks for each in examples]))
        logits, contrast = self(blocks.contiguous(memory_format=torch.channels_last_3d))
        contrasts = torch.tensor([each.contrast for each in examples])
        fractions = in_blocks([each.fractions for each in examples])
        return _voxel_loss(logits, fractions, rng) + 0.15 * functional.cross_entropy(
            contrast, contrasts
        )


def _voxel_loss(
    logits: Tensor,
    fractions: Tensor,
    rng: np.random.Generator,
    sampled_blocks: int = 8000,
    least_voxels: int = 2000,
) -> Tensor:
    """The cross-entropy of all classes, and that of the focal ones with a higher weight.

    The second is divided by the root of the lesion's size plus `least_voxels`, so that a large
    lesion does not drown the rest. Neighbouring voxels have nearly the same error, so both are
    taken from `sampled_blocks`, about a quarter of all.
    """
    sample = torch.from_numpy(np.sort(rng.choice(logits[0, 0].numel(), sampled_blocks, False)))
    logits, fractions = (
        each.permute(0, 2, 3, 4, 1)
        .reshape(len(each), -1, len(OUTPUT_CLASSES), BLOCK)
        .index_select(1, sample)
        for each in (logits, fractions)
    )
    logarithms = logits.log_softmax(2)
    entropies = -fractions * logarithms
    focal = fractions[:, :, FIRST_FOCAL:].sum(2)
    of_normal = -(1 - focal) * logarithms[:, :, :FIRST_FOCAL].logsumexp(2)
    of_focal = of_normal.sum((1, 2)) + entropies[:, :, FIRST_FOCAL:].sum((1, 2, 3))
    sizes = focal.sum((1, 2)) + least_voxels
    return 2 * entropies.sum(2).mean() + 2.5 * (of_focal / (sizes * least_voxels).sqrt()).mean()

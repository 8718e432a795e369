"""The tissue network and its loss."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from mrseg.brain.networks.blocks import BLOCK
from mrseg.brain.priors.network.tissue_input import OUTPUT_CLASSES
from mrseg.training.patches import PatchUNet, as_batch, weighted_by_load
from mrseg.training.simulation.anatomy import Anatomy
from mrseg.training.tissue_examples import draw_example
from mrseg.training.unet import by_class, in_blocks

FINE, MIDDLE, COARSE, LAST = 24, 32, 32, 16  # channels
LESIONS = OUTPUT_CLASSES.index("Lesions")


class TissueNetwork(PatchUNet):
    """Predicts the tissues and the white-matter lesions from a FLAIR, a T2 or a PD alone."""

    stores_float16 = True

    def __init__(self) -> None:
        super().__init__(len(OUTPUT_CLASSES), (FINE, MIDDLE, COARSE, LAST), images=1)
        with torch.no_grad():  # lesions are rare
            self.to_logits.bias[LESIONS * BLOCK :] = -3

    def forward(self, blocks: Tensor) -> tuple[Tensor]:
        """The logits for each voxel of each block."""
        return (self.voxel_logits(blocks),)

    def loss_at(
        self,
        anatomies: Sequence[Anatomy],
        step: int,
        rng: np.random.Generator,
        *,
        lesion_weight: float = 0.25,
    ) -> Tensor:
        """Simulate one step's batch and return its loss.

        It is the cross-entropy of all classes, plus `lesion_weight` times that of lesion against
        the rest. Both are smallest where each probability equals the true partial-volume fraction.
        """
        examples = [draw_example(anatomies, rng) for _ in range(self.scans_per_step)]
        (logits,) = self(as_batch([each.blocks for each in examples]))
        fractions = by_class(in_blocks([each.fractions for each in examples]))
        logarithms = by_class(logits).log_softmax(1)
        of_all = -torch.dot(fractions.flatten(), logarithms.flatten()) / fractions[:, 0].numel()

        lesions, of_lesion = fractions[:, LESIONS], logarithms[:, LESIONS]
        of_rest = torch.log1p(-of_lesion.exp().clamp(max=1 - 1e-6))
        binary = -(lesions * of_lesion + (1 - lesions) * of_rest)
        binary, lesions = (each.reshape(len(examples), -1) for each in (binary, lesions))
        return of_all + lesion_weight * weighted_by_load(binary, lesions)

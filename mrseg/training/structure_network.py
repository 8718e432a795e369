"""The structure network and its loss."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor, nn

from mrseg.brain.priors.network.input_grid import OUTPUT_CLASSES, SHAPE
from mrseg.structures import DEEP
from mrseg.training.simulation.anatomy import Anatomy
from mrseg.training.structure_examples import (
    MIXED_DISTRIBUTION,
    T1_DISTRIBUTION,
    Example,
    draw_example,
)
from mrseg.training.unet import UNet, by_class, in_blocks

FINE, MIDDLE, COARSE, LAST = 24, 48, 64, 32  # channels
COARSE_SHAPE = tuple(size // 8 for size in SHAPE)
MEASURED_CLASSES = [
    OUTPUT_CLASSES.index(name) for name in (*DEEP, "Lateral-Ventricle", "3rd-Ventricle", "Lesions")
]


class StructureNetwork(UNet):
    """Predicts the probabilities of the deep structures and tissues in one hemisphere."""

    input_shape, outputs = SHAPE, ("logits",)
    stores_float16 = True

    def __init__(self) -> None:
        super().__init__(len(OUTPUT_CLASSES), (FINE, MIDDLE, COARSE, LAST), dilations=(1, 2, 1))
        # A learned positional embedding, which is a spatial prior with a resolution of 8 voxels.
        self.places = nn.Parameter(torch.zeros(COARSE, int(np.prod(COARSE_SHAPE))))

    def forward(self, blocks: Tensor) -> tuple[Tensor]:
        """The logits for each voxel of each block."""
        return self.logits_and_context(blocks, self.places.reshape(1, COARSE, *COARSE_SHAPE))[:1]

    def loss_at(self, anatomies: Sequence[Anatomy], step: int, rng: np.random.Generator) -> Tensor:
        """Simulate one step's batch and return its loss."""
        distributions = T1_DISTRIBUTION, MIXED_DISTRIBUTION
        return batch_loss(self, [draw_example(anatomies, rng, each) for each in distributions])


def batch_loss(network: nn.Module, examples: Sequence[Example]) -> Tensor:
    """The cross-entropy, plus the squared errors of the classes whose volumes are measured.

    Both are smallest where each probability equals the true partial-volume fraction, so a volume is
    a sum of probabilities.
    """
    (logits,) = network(in_blocks([each.image[None] for each in examples]))
    log_probabilities = by_class(logits).log_softmax(1)
    fractions = by_class(in_blocks([each.fractions for each in examples]))
    cross_entropy = (
        -torch.dot(fractions.flatten(), log_probabilities.flatten()) / fractions[:, 0].numel()
    )
    return (
        cross_entropy + relative_errors(log_probabilities.exp(), fractions)[MEASURED_CLASSES].mean()
    )


def relative_errors(
    probabilities: Tensor, fractions: Tensor, *, added_voxels: int = 1500
) -> Tensor:
    """Each class's squared error, divided by its size.

    Parameters
    ----------
    probabilities : tensor (blocks, classes, 8)
        The prediction, from `by_class`.
    fractions : tensor (blocks, classes, 8)
        The true partial-volume fractions.
    added_voxels : int
        Added to each class's size, so that a small class does not dominate the loss.
    """
    errors = (probabilities - fractions).square().sum(0).sum(1)
    return errors / (fractions.sum(0).sum(1) + added_voxels)

"""The head network: a U-Net of three levels, which starts at half its input's resolution."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from mrseg.brain.extraction.network_input import BLOCK, PARTS, to_blocks
from mrseg.training.head_examples import Example

FINE, MIDDLE, COARSE = 16, 32, 48  # channels
LOGITS = 1 + len(PARTS)
MASK_WEIGHT, PLACE_WEIGHT, TWIN_WEIGHT = 5, 0.25, 12
GAIN = 3  # without it, the last layers take hundreds of steps to grow sure of anything


def _layer(convolution: nn.Conv3d | nn.ConvTranspose3d) -> nn.Module:
    normalization = nn.GroupNorm(convolution.out_channels // 2, convolution.out_channels)
    return nn.Sequential(convolution, normalization, nn.LeakyReLU(0.1, inplace=True))


def _convolution(before: int, after: int, dilation: int = 1) -> nn.Module:
    return _layer(nn.Conv3d(before, after, 3, padding=dilation, dilation=dilation, bias=False))


class HeadNetwork(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.fine = nn.Sequential(_convolution(BLOCK, FINE), _convolution(FINE, FINE))
        self.middle = nn.Sequential(
            _layer(nn.Conv3d(FINE, MIDDLE, 2, 2, bias=False)), _convolution(MIDDLE, MIDDLE)
        )
        self.coarse = _layer(nn.Conv3d(MIDDLE, COARSE, 2, 2, bias=False))
        # With these, each voxel sees the whole head.
        self.context = nn.ModuleList(_convolution(COARSE, COARSE, step) for step in (1, 2, 3, 1))
        self.up_to_middle = nn.ConvTranspose3d(COARSE, MIDDLE, 2, 2, bias=False)
        self.middle_again = nn.Sequential(
            _convolution(MIDDLE, MIDDLE), _convolution(MIDDLE, MIDDLE)
        )
        self.up_to_fine = nn.ConvTranspose3d(MIDDLE, FINE, 2, 2, bias=False)
        self.fine_again = _convolution(FINE, FINE)
        self.last = _convolution(FINE + BLOCK, FINE)
        self.to_logits = nn.Linear(FINE, LOGITS * BLOCK)
        self.to_slopes = nn.Linear(FINE, LOGITS, bias=False)
        self.to_places = nn.Conv3d(COARSE, 3, 1)
        for layer in (self.to_logits, self.to_slopes, self.to_places):
            for weights in layer.parameters():
                nn.init.zeros_(weights)

    def forward(self, blocks: Tensor) -> tuple[Tensor, Tensor]:
        """The logits for each voxel of each block, and the places in the template."""
        fine = self.fine(blocks)
        middle = self.middle(fine)
        coarse = self.coarse(middle)
        for layer in self.context:
            coarse = coarse + layer(coarse)
        middle = self.middle_again(middle + self.up_to_middle(coarse))
        fine = self.fine_again(fine + self.up_to_fine(middle))
        features = GAIN * self.last(torch.cat([fine, blocks], 1)).permute(0, 2, 3, 4, 1)

        # Whether a bright voxel is grey or white matter depends on the contrast. Sums are slow to
        # learn such a product, so each logit also has a slope on the voxel's own brightness.
        around = functional.avg_pool3d(blocks.mean(1, keepdim=True), 5, 1, 2)
        brightness = GAIN * (blocks - around).permute(0, 2, 3, 4, 1)
        sloped = self.to_slopes(features)[..., None] * brightness[..., None, :]
        logits = self.to_logits(features) + sloped.flatten(-2)
        return logits.permute(0, 4, 1, 2, 3), self.to_places(coarse)


def loss_of(network: nn.Module, examples: Sequence[Example], are_twins: bool = False) -> Tensor:
    """The cross-entropies of the mask and of the parts within it, and the error of the places."""
    logits, places = network(_in_blocks([example.image[None] for example in examples]))
    shares = _by_part(_in_blocks([example.shares for example in examples]))
    weights = _by_part(_in_blocks([example.weights[None] for example in examples]))[:, 0]
    of_inside, of_parts = _by_part(logits).split([1, len(PARTS)], 1)
    mask = functional.binary_cross_entropy_with_logits(of_inside[:, 0], shares.sum(1), weights)
    parts = -(weights * (shares * of_parts.log_softmax(1)).sum(1)).mean()

    true_places = torch.from_numpy(np.stack([example.places for example in examples]))
    known = torch.from_numpy(np.stack([example.place_weights for example in examples]))
    errors = functional.smooth_l1_loss(places, true_places, reduction="none", beta=0.1).mean(1)
    loss = MASK_WEIGHT * mask + parts + PLACE_WEIGHT * (errors * known).sum() / (known.sum() + 1)
    return loss + TWIN_WEIGHT * _disagreement(logits) if are_twins else loss


def _disagreement(logits: Tensor) -> Tensor:
    """Between two masks of one skull, region by region.

    Where CSF is as dark as bone, the best guess at the skull is a usual distance from the brain.
    That guess shrinks with the brain, and this makes it cost more than a guess from the outside.
    """
    before, after = logits[:, :BLOCK].sigmoid().mean(1, keepdim=True)
    return functional.avg_pool3d(before - after, 4).abs().mean()


def _in_blocks(maps: list[np.ndarray]) -> Tensor:
    """With the channels last in memory, which is the quickest order on a processor."""
    blocks = torch.from_numpy(np.stack([to_blocks(each) for each in maps]))
    return blocks.contiguous(memory_format=torch.channels_last_3d)


def _by_part(blocks: Tensor) -> Tensor:
    """`(blocks, parts, voxels of a block)`"""
    return blocks.permute(0, 2, 3, 4, 1).reshape(-1, blocks.shape[1] // BLOCK, BLOCK)

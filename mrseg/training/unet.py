"""A U-Net of three levels, which starts at half its input's resolution. Both networks are one."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from mrseg.brain.networks.blocks import BLOCK, to_blocks

SCANS_PER_STEP = 2  # with only one, PyTorch chooses convolutions that take twice as long
GAIN = 3  # without it, the last layers take hundreds of steps to grow sure of anything


def _layer(convolution: nn.Conv3d | nn.ConvTranspose3d) -> nn.Module:
    normalization = nn.GroupNorm(convolution.out_channels // 2, convolution.out_channels)
    return nn.Sequential(convolution, normalization, nn.LeakyReLU(0.1, inplace=True))


def _convolution(before: int, after: int, dilation: int = 1) -> nn.Module:
    return _layer(nn.Conv3d(before, after, 3, padding=dilation, dilation=dilation, bias=False))


class UNet(nn.Module):
    """It gives so many `logits` for each voxel.

    `channels` are those of the fine, middle and coarse levels, and of the last layer. The coarse
    level has a layer for each of the `dilations`, so that each voxel sees the whole input.
    """

    input_shape: tuple[int, ...]
    outputs: tuple[str, ...]

    def __init__(
        self, logits: int, channels: tuple[int, int, int, int], dilations: Sequence[int]
    ) -> None:
        super().__init__()
        fine, middle, coarse, last = channels
        self.fine = nn.Sequential(_convolution(BLOCK, fine), _convolution(fine, fine))
        self.middle = nn.Sequential(
            _layer(nn.Conv3d(fine, middle, 2, 2, bias=False)), _convolution(middle, middle)
        )
        self.coarse = _layer(nn.Conv3d(middle, coarse, 2, 2, bias=False))
        self.context = nn.ModuleList(_convolution(coarse, coarse, step) for step in dilations)
        self.up_to_middle = nn.ConvTranspose3d(coarse, middle, 2, 2, bias=False)
        self.middle_again = nn.Sequential(
            _convolution(middle, middle), _convolution(middle, middle)
        )
        self.up_to_fine = nn.ConvTranspose3d(middle, fine, 2, 2, bias=False)
        self.fine_again = _convolution(fine, fine)
        self.last = _convolution(fine + BLOCK, last)
        self.to_logits = nn.Linear(last, logits * BLOCK)
        self.to_slopes = nn.Linear(last, logits, bias=False)
        for weights in (*self.to_logits.parameters(), self.to_slopes.weight):
            nn.init.zeros_(weights)

    def logits_and_context(
        self, blocks: Tensor, places: Tensor | None = None
    ) -> tuple[Tensor, Tensor]:
        """The logits for each voxel of each block, and the coarse level, which `places` add to."""
        fine = self.fine(blocks)
        middle = self.middle(fine)
        coarse = self.coarse(middle) if places is None else self.coarse(middle) + places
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
        return logits.permute(0, 4, 1, 2, 3), coarse


def in_blocks(maps: Sequence[np.ndarray]) -> Tensor:
    """With the channels last in memory, which is the quickest order on a processor."""
    blocks = np.stack([np.moveaxis(to_blocks(each), 0, -1) for each in maps])
    return torch.from_numpy(np.ascontiguousarray(blocks)).permute(0, 4, 1, 2, 3)


def by_part(blocks: Tensor) -> Tensor:
    """`(blocks, parts, voxels of a block)`"""
    return blocks.permute(0, 2, 3, 4, 1).reshape(-1, blocks.shape[1] // BLOCK, BLOCK)

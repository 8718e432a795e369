"""A U-Net of three levels, which starts at half its input's resolution. Each network is one."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from mrseg.brain.networks.blocks import BLOCK, to_blocks

SCANS_PER_STEP = 2  # with only one, PyTorch chooses convolutions that take twice as long
GAIN = 3  # without it, the last layers take hundreds of steps to grow sure of anything


class UNet(nn.Module):
    """It gives so many `logits` for each voxel, or after training the first `logits_in_use`.

    `channels` are those of the fine, middle and coarse levels, and of the last layer. The coarse
    level has a layer for each of the `dilations`, so that each voxel sees far. The input has
    so many `images`. Unless its layers are `normalised` over the whole input, it takes any size.
    """

    input_shape: tuple[int, ...]
    outputs: tuple[str, ...]
    input_channels = BLOCK
    scans_per_step = SCANS_PER_STEP

    def __init__(
        self,
        logits: int,
        channels: tuple[int, int, int, int],
        dilations: Sequence[int],
        images: int = 1,
        normalised: bool = True,
    ) -> None:
        super().__init__()

        def layer(before: int, after: int, size: int, **spacing: Any) -> nn.Module:
            return nn.Sequential(
                nn.Conv3d(before, after, size, bias=not normalised, **spacing),
                nn.GroupNorm(after // 2, after) if normalised else nn.Identity(),
                nn.LeakyReLU(0.1, inplace=True),
            )

        def convolution(before: int, after: int, dilation: int = 1) -> nn.Module:
            return layer(before, after, 3, padding=dilation, dilation=dilation)

        fine, middle, coarse, last = channels
        self.takes_any_size, self.logits_in_use = not normalised, logits
        self.fine = nn.Sequential(convolution(images * BLOCK, fine), convolution(fine, fine))
        self.middle = nn.Sequential(layer(fine, middle, 2, stride=2), convolution(middle, middle))
        self.coarse = layer(middle, coarse, 2, stride=2)
        self.context = nn.ModuleList(convolution(coarse, coarse, step) for step in dilations)
        self.up_to_middle = nn.ConvTranspose3d(coarse, middle, 2, 2, bias=False)
        self.middle_again = nn.Sequential(convolution(middle, middle), convolution(middle, middle))
        self.up_to_fine = nn.ConvTranspose3d(middle, fine, 2, 2, bias=False)
        self.fine_again = convolution(fine, fine)
        self.last = convolution(fine + images * BLOCK, last)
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
        for widening in self.context:
            coarse = coarse + widening(coarse)
        middle = self.middle_again(middle + self.up_to_middle(coarse))
        fine = self.fine_again(fine + self.up_to_fine(middle))
        return self._logits(GAIN * self.last(torch.cat([fine, blocks], 1)), blocks), coarse

    def _logits(self, features: Tensor, blocks: Tensor) -> Tensor:
        # Whether a bright voxel is grey or white matter depends on the contrast. Sums are slow to
        # learn such a product, so each logit also has a slope on the voxel's own brightness.
        image = blocks[:, :BLOCK]
        brightness = GAIN * (image - functional.avg_pool3d(image.mean(1, keepdim=True), 5, 1, 2))

        # As convolutions, these two layers spare onnxruntime turning its channels last and back.
        count = self.to_slopes.out_features if self.training else self.logits_in_use
        rows = slice(count * BLOCK)
        weights, bias = self.to_logits.weight[rows], self.to_logits.bias[rows]
        logits = functional.conv3d(features, weights[:, :, None, None, None], bias)
        slopes = functional.conv3d(features, self.to_slopes.weight[:count, :, None, None, None])
        return logits + (slopes[:, :, None] * brightness[:, None]).flatten(1, 2)


def in_blocks(maps: Sequence[np.ndarray]) -> Tensor:
    """With the channels last in memory, which is the quickest order on a processor."""
    blocks = np.stack([np.moveaxis(to_blocks(each), 0, -1) for each in maps])
    return torch.from_numpy(np.ascontiguousarray(blocks)).permute(0, 4, 1, 2, 3)


def by_part(blocks: Tensor) -> Tensor:
    """`(blocks, parts, voxels of a block)`"""
    return blocks.permute(0, 2, 3, 4, 1).reshape(-1, blocks.shape[1] // BLOCK, BLOCK)

"""The three-level U-Net of all the networks. It starts at half its input's resolution."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from mrseg.brain.networks.blocks import BLOCK, to_blocks

SCANS_PER_STEP = 2  # with only one, PyTorch chooses convolutions that take twice as long
GAIN = 3  # without it, the last layers take hundreds of steps to reach confident logits


class UNet(nn.Module):
    """A U-Net whose input is in blocks of 2×2×2 voxels.

    Parameters
    ----------
    logits : int
        The number of logits for each voxel. In evaluation mode only the first `logits_in_use` are
        computed.
    channels : tuple of 4 int
        The channels of the fine, middle and coarse levels, and of the last layer.
    dilations : sequence of int
        The coarse level has a layer for each dilation, which widens the receptive field.
    images : int
        The number of input images.
    normalised : bool
        Whether the layers have group normalisation over the whole input. Without it, the network
        accepts an input of any size.
    """

    input_shape: tuple[int, ...]
    outputs: tuple[str, ...]
    input_channels = BLOCK
    scans_per_step = SCANS_PER_STEP
    stores_float16 = False
    """Whether its file holds the weights at half precision. It still runs at single precision."""

    def __init__(
        self,
        logits: int,
        channels: tuple[int, int, int, int],
        dilations: Sequence[int],
        images: int = 1,
        normalised: bool = True,
    ) -> None:
        super().__init__()

        def layer(in_channels: int, out_channels: int, size: int, **spacing: Any) -> nn.Module:
            return nn.Sequential(
                nn.Conv3d(in_channels, out_channels, size, bias=not normalised, **spacing),
                nn.GroupNorm(out_channels // 2, out_channels) if normalised else nn.Identity(),
                nn.LeakyReLU(0.1, inplace=True),
            )

        def convolution(in_channels: int, out_channels: int, dilation: int = 1) -> nn.Module:
            return layer(in_channels, out_channels, 3, padding=dilation, dilation=dilation)

        fine, middle, coarse, last = channels
        self.takes_any_size, self.logits_in_use = not normalised, logits
        # Here and in the subclasses, the modules' and parameters' attribute names and `outputs` are
        # names in the ONNX files. Renaming one would break the shipped networks and labs' models.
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
        self, blocks: Tensor, embedding: Tensor | None = None
    ) -> tuple[Tensor, Tensor]:
        """The logits for each voxel of each block, and the coarse level's features.

        Any `embedding` is added to the coarse level before its dilated layers.
        """
        fine = self.fine(blocks)
        middle = self.middle(fine)
        coarse = self.coarse(middle) if embedding is None else self.coarse(middle) + embedding
        for dilated in self.context:
            coarse = coarse + dilated(coarse)
        middle = self.middle_again(middle + self.up_to_middle(coarse))
        fine = self.fine_again(fine + self.up_to_fine(middle))
        return self._logits(GAIN * self.last(torch.cat([fine, blocks], 1)), blocks), coarse

    def _logits(self, features: Tensor, blocks: Tensor) -> Tensor:
        # Whether a bright voxel is grey or white matter depends on the contrast. Convolutions learn
        # such a product slowly, so each logit also has a term linear in the voxel's own intensity.
        image = blocks[:, :BLOCK]
        brightness = GAIN * (image - functional.avg_pool3d(image.mean(1, keepdim=True), 5, 1, 2))

        # As convolutions, these two linear layers save onnxruntime two transpositions.
        count = self.to_slopes.out_features if self.training else self.logits_in_use
        rows = slice(count * BLOCK)
        weights, bias = self.to_logits.weight[rows], self.to_logits.bias[rows]
        logits = functional.conv3d(features, weights[:, :, None, None, None], bias)
        slopes = functional.conv3d(features, self.to_slopes.weight[:count, :, None, None, None])
        return logits + (slopes[:, :, None] * brightness[:, None]).flatten(1, 2)


def in_blocks(maps: Sequence[np.ndarray]) -> Tensor:
    """Stack maps `(m, *grid)` as a batch of blocks, channels last, which is quickest on a CPU."""
    blocks = np.stack([np.moveaxis(to_blocks(each), 0, -1) for each in maps])
    return torch.from_numpy(np.ascontiguousarray(blocks)).permute(0, 4, 1, 2, 3)


def by_class(blocks: Tensor) -> Tensor:
    """Reshape a batch of blocks to `(blocks, classes, voxels of a block)`."""
    return blocks.permute(0, 2, 3, 4, 1).reshape(-1, blocks.shape[1] // BLOCK, BLOCK)

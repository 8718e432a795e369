"""What the lesion and the tissue network share: both learn from patches of about 5 cm."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from mrseg.brain.networks.blocks import BLOCK
from mrseg.brain.networks.patches import AUXILIARY_CHANNELS, SHAPE_MULTIPLE
from mrseg.training.simulation.patch_grid import SHAPE
from mrseg.training.unet import UNet


class PatchUNet(UNet):
    """A U-Net for an input of any size, whose coarse level is also given the auxiliary channels.

    The parameters are those of `UNet`.
    """

    input_shape, outputs, scans_per_step = SHAPE, ("logits",), 4

    def __init__(self, logits: int, channels: tuple[int, int, int, int], images: int) -> None:
        super().__init__(logits, channels, dilations=(1, 1), images=images, normalised=False)
        self.input_channels = images * BLOCK + AUXILIARY_CHANNELS
        self.expectation = nn.Sequential(
            nn.Conv3d(AUXILIARY_CHANNELS, 48, 1), nn.LeakyReLU(0.1), nn.Conv3d(48, channels[2], 1)
        )
        for layer in self.modules():
            if isinstance(layer, nn.Conv3d):
                nn.init.kaiming_normal_(layer.weight, 0.5)

    def voxel_logits(self, blocks: Tensor) -> Tensor:
        """The logits for each voxel of each block."""
        last_image = self.input_channels - AUXILIARY_CHANNELS
        images, auxiliary = blocks[:, :last_image], blocks[:, last_image:]
        expected = self.expectation(functional.avg_pool3d(auxiliary, SHAPE_MULTIPLE // 2))
        return self.logits_and_context(images, expected)[0]


def as_batch(inputs: Sequence[np.ndarray]) -> Tensor:
    """Stack some patches' inputs, channels last, which is quickest on a CPU."""
    return torch.from_numpy(np.stack(inputs)).contiguous(memory_format=torch.channels_last_3d)


def weighted_by_load(cross_entropy: Tensor, lesions: Tensor, added_voxels: int = 1500) -> Tensor:
    """The mean over the patches of their summed `cross_entropy`, each over the root of its load.

    That keeps a large load of `lesions` from dominating. The load may be zero, so `added_voxels`
    are added to it.
    """
    loads = lesions.flatten(1).sum(1) + added_voxels
    return (cross_entropy.flatten(1).sum(1) / (loads * added_voxels).sqrt()).mean()

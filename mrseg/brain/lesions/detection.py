"""Find white-matter lesions with the lesion network."""

from typing import TYPE_CHECKING

import numpy as np
from nibabel.affines import from_matvec
from scipy import ndimage
from scipy.special import expit

from mrseg._runtime.threads import in_threads
from mrseg.brain.classes import CORTEX, WHITE_MATTER
from mrseg.brain.extraction.brain import Brain
from mrseg.brain.labelling.tissues import Tissues
from mrseg.brain.lesions.contrast_model import FurtherContrast
from mrseg.brain.lesions.network_input import SIDE_STEP, VOXEL_MM, network_input
from mrseg.brain.networks.blocks import from_blocks
from mrseg.interpolation import regridded_means

if TYPE_CHECKING:
    from mrseg.brain.networks.network import Network

LEAST_SHARE = 0.4
"""With a half, the small lesions that thick slices blur would be lost, and their volume too."""
SMALLEST_MM3 = 6
NEARLY_ITS_VOXEL = (0.85, 1.2)  # such voxels are not worth the blur of resampling
SLAB_BLOCKS, OVERLAP_BLOCKS = 48, 8
TOUCHING = np.ones((3, 3, 3), bool)


def detect_lesions(
    brain: Brain, first: Tissues, flair: FurtherContrast, network: "Network"
) -> np.ndarray:
    """Which of the brain's voxels `(n,)` are lesions. `first` is the fit of the first contrast."""
    seen = brain.on_grid(np.isfinite(flair.corrected))
    shares = _shares(brain, first, flair, network) * seen
    lesions, _ = ndimage.label(shares > LEAST_SHARE, TOUCHING)
    lesions = lesions[brain.mask]
    sizes_mm3 = np.bincount(lesions) * brain.intensity.spacing.prod()
    return (lesions > 0) & (sizes_mm3 >= SMALLEST_MM3)[lesions]


def _shares(brain: Brain, first: Tissues, flair: FurtherContrast, network: "Network") -> np.ndarray:
    """How much of each voxel of the brain's grid is lesion."""
    assert brain.registration is not None
    steps = VOXEL_MM / brain.intensity.spacing
    steps[(steps > NEARLY_ITS_VOXEL[0]) & (steps < NEARLY_ITS_VOXEL[1])] = 1
    shape = tuple(SIDE_STEP * np.ceil(brain.mask.shape / steps / SIDE_STEP).astype(int))
    to_voxels = from_matvec(np.diag(steps))
    blocks = network_input(
        regridded_means(brain.on_grid(flair.shown / flair.white), to_voxels, shape),
        regridded_means(brain.on_grid(first.fit.corrected), to_voxels, shape),
        first.fit.model.means[[CORTEX, WHITE_MATTER]],
        brain.registration.to_scan.inverse().matrix @ brain.intensity.affine @ to_voxels,
        np.maximum(flair.aligned.sides_mm, brain.intensity.spacing),
    )
    shares = expit(from_blocks(_in_slabs(network, blocks))[0])
    return regridded_means(shares, np.linalg.inv(to_voxels), brain.mask.shape)


def _in_slabs(network: "Network", blocks: np.ndarray) -> np.ndarray:
    """The logits, from coronal slabs that overlap, which saves memory and uses all cores."""

    def of_slab(start: int) -> np.ndarray:
        first = max(start - OVERLAP_BLOCKS, 0)
        slab = blocks[:, :, first : start + SLAB_BLOCKS + OVERLAP_BLOCKS]
        return network(np.ascontiguousarray(slab))[0][:, :, start - first :][:, :, :SLAB_BLOCKS]

    return np.concatenate(in_threads(of_slab, range(0, blocks.shape[2], SLAB_BLOCKS)), axis=2)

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
from mrseg.brain.lesions.network_input import network_input
from mrseg.brain.networks.blocks import from_blocks
from mrseg.brain.networks.patches import SHAPE_MULTIPLE, VOXEL_MM
from mrseg.interpolation import regridded_means

if TYPE_CHECKING:
    from mrseg.brain.networks.network import Network

FULL_CONNECTIVITY = np.ones((3, 3, 3), bool)


def detect_lesions(
    brain: Brain,
    main: Tissues,
    flair: FurtherContrast,
    network: "Network",
    min_fraction: float = 0.4,
    min_volume_mm3: float = 6,
) -> np.ndarray:
    """Predict the lesions, threshold the prediction, and drop the smallest components.

    Parameters
    ----------
    brain : Brain
        The main scan within its mask of n voxels, with its affine registration.
    main : Tissues
        The fit of the main scan alone.
    flair : FurtherContrast
        The registered and bias-corrected FLAIR.
    network : Network
        The lesion network.
    min_fraction : float
        A voxel is a lesion if its predicted lesion fraction is higher. At 0.5, small lesions that
        thick slices blur would be lost, and their volume with them.
    min_volume_mm3 : float
        Smaller connected components are dropped.

    Returns
    -------
    bool array (n,)
        The lesions. There are none where the FLAIR does not cover the brain.
    """
    covered = brain.on_grid(np.isfinite(flair.corrected))
    fractions = _lesion_fractions(brain, main, flair, network) * covered
    lesions, _ = ndimage.label(fractions > min_fraction, FULL_CONNECTIVITY)
    lesions = lesions[brain.mask]
    sizes_mm3 = np.bincount(lesions) * brain.intensity.spacing.prod()
    return (lesions > 0) & (sizes_mm3 >= min_volume_mm3)[lesions]


def _lesion_fractions(
    brain: Brain,
    main: Tissues,
    flair: FurtherContrast,
    network: "Network",
    tolerance: tuple[float, float] = (0.85, 1.2),
) -> np.ndarray:
    """The predicted lesion fraction of each voxel of the brain's grid.

    An axis is not resampled if the network's voxel size over the brain's lies within `tolerance`,
    since the blur of resampling would do more harm.
    """
    assert brain.registration is not None
    steps = VOXEL_MM / brain.intensity.spacing
    steps[(steps > tolerance[0]) & (steps < tolerance[1])] = 1
    shape = tuple(SHAPE_MULTIPLE * np.ceil(brain.mask.shape / steps / SHAPE_MULTIPLE).astype(int))
    to_voxels = from_matvec(np.diag(steps))
    means = main.fit.model.means[[CORTEX, WHITE_MATTER]]

    def filled(values: np.ndarray, white: float) -> np.ndarray:
        """The network knows no masses or cavities, so it is shown white matter in their place."""
        image = brain.on_grid(np.where(brain.abnormal.mask, np.float32(white), values))
        return regridded_means(image, to_voxels, shape)

    blocks = network_input(
        filled(flair.shown / flair.white, 1),
        filled(main.fit.corrected, means[1]),
        means,
        brain.registration.to_scan.inverse().matrix @ brain.intensity.affine @ to_voxels,
        np.maximum(flair.aligned.sides_mm, brain.intensity.spacing),
    )
    fractions = expit(from_blocks(_predict_in_slabs(network, blocks))[0])
    return regridded_means(fractions, np.linalg.inv(to_voxels), brain.mask.shape)


def _predict_in_slabs(
    network: "Network", blocks: np.ndarray, slab_blocks: int = 48, overlap_blocks: int = 8
) -> np.ndarray:
    """The logits, predicted in coronal slabs, which saves memory and uses all cores.

    Each slab is `slab_blocks` thick, and has `overlap_blocks` of context on either side.
    """

    def predict_slab(start: int) -> np.ndarray:
        first = max(start - overlap_blocks, 0)
        slab = blocks[:, :, first : start + slab_blocks + overlap_blocks]
        return network(np.ascontiguousarray(slab))[0][:, :, start - first :][:, :, :slab_blocks]

    return np.concatenate(in_threads(predict_slab, range(0, blocks.shape[2], slab_blocks)), axis=2)

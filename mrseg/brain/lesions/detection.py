"""Find white-matter lesions with the lesion network."""

from typing import TYPE_CHECKING

import numpy as np
from scipy import ndimage
from scipy.special import expit

from mrseg.brain.classes import CORTEX, WHITE_MATTER
from mrseg.brain.extraction.brain import Brain
from mrseg.brain.labelling.tissues import Tissues
from mrseg.brain.lesions.contrast_model import FurtherContrast
from mrseg.brain.lesions.network_input import network_input
from mrseg.brain.networks.blocks import from_blocks
from mrseg.brain.networks.whole_brain import InputGrid, predict_in_slabs

if TYPE_CHECKING:
    from mrseg.brain.networks.network import Network

FULL_CONNECTIVITY = np.ones((3, 3, 3), bool)


def detect_lesions(
    brain: Brain,
    main: Tissues,
    flair: FurtherContrast,
    network: "Network",
) -> np.ndarray:
    """Find the lesions in a FLAIR that comes with another scan.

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

    Returns
    -------
    bool array (n,)
        The lesions. There are none where the FLAIR does not cover the brain.
    """
    covered = brain.on_grid(np.isfinite(flair.corrected))
    return lesions_in(brain, _lesion_fractions(brain, main, flair, network) * covered)


def lesions_in(
    brain: Brain, fractions: np.ndarray, min_fraction: float = 0.4, min_volume_mm3: float = 6
) -> np.ndarray:
    """Threshold a prediction of lesions, and drop the smallest components.

    Parameters
    ----------
    brain : Brain
        The scan within its mask of n voxels.
    fractions : array (*grid)
        The predicted lesion fraction of each voxel of the brain's grid.
    min_fraction : float
        A voxel is a lesion if its fraction is higher. At 0.5, small lesions that thick slices blur
        would be lost, and their volume with them.
    min_volume_mm3 : float
        Smaller connected components are dropped.

    Returns
    -------
    bool array (n,)
    """
    lesions, _ = ndimage.label(fractions > min_fraction, FULL_CONNECTIVITY)
    lesions = lesions[brain.mask]
    sizes_mm3 = np.bincount(lesions) * brain.intensity.spacing.prod()
    return (lesions > 0) & (sizes_mm3 >= min_volume_mm3)[lesions]


def _lesion_fractions(
    brain: Brain, main: Tissues, flair: FurtherContrast, network: "Network"
) -> np.ndarray:
    """The predicted lesion fraction of each voxel of the brain's grid."""
    assert brain.registration is not None
    grid = InputGrid.covering(brain.intensity)
    means = main.fit.model.means[[CORTEX, WHITE_MATTER]]

    def filled(values: np.ndarray, white: float) -> np.ndarray:
        """The network knows no masses or cavities, so it is shown white matter in their place."""
        return grid.from_scan(
            brain.on_grid(np.where(brain.abnormal.mask, np.float32(white), values))
        )

    blocks = network_input(
        filled(flair.shown / flair.white, 1),
        filled(main.fit.corrected, means[1]),
        means,
        brain.registration.to_scan.inverse().matrix @ brain.intensity.affine @ grid.to_voxels,
        np.maximum(flair.aligned.sides_mm, brain.intensity.spacing),
    )
    return grid.to_scan(expit(from_blocks(predict_in_slabs(network, blocks))[0]))

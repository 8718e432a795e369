"""Run the tissue network, which gives the prior for a FLAIR or a T2."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from scipy import ndimage
from scipy.special import softmax

from mrseg.brain.extraction.brain import Brain
from mrseg.brain.networks.blocks import from_blocks
from mrseg.brain.networks.whole_brain import InputGrid, predict_in_slabs
from mrseg.brain.priors.network.tissue_input import network_input
from mrseg.contrasts import T1
from mrseg.interpolation import regridded
from mrseg.registration.resample import coarsened
from mrseg.structures import WM

if TYPE_CHECKING:
    from mrseg.brain.networks.network import Network


def predict_tissues(brain: Brain, network: "Network") -> np.ndarray:
    """The probabilities `(n, 4)` of CSF, GM, WM and lesion at each voxel of the mask.

    Parameters
    ----------
    brain : Brain
        With its affine registration, and with any abnormal voxels filled in.
    network : Network
        The tissue network.
    """
    assert brain.registration is not None
    grid = InputGrid.covering(brain.intensity)
    blocks = network_input(
        grid.from_scan(brain.intensity.data / _local_mean(brain)),
        brain.registration.to_scan.inverse().matrix @ brain.intensity.affine @ grid.to_voxels,
        brain.intensity.spacing,
    )
    probabilities = softmax(from_blocks(predict_in_slabs(network, blocks)), axis=0)
    return np.column_stack([grid.to_scan(each)[brain.mask] for each in probabilities])


def as_healthy_t1(brain: Brain, probabilities: np.ndarray, white: float = 0.95) -> Brain:
    """A copy whose image is a T1 without lesions, synthesized from the predicted tissues.

    The atlas is registered to it, since the template is a T1, and a FLAIR shows it few edges.

    Parameters
    ----------
    brain : Brain
        The scan within its mask of n voxels.
    probabilities : array (n, 4)
        From `predict_tissues`.
    white : float
        White matter's intensity in a normalised T1.
    """
    levels = white * np.array([*T1.brightness, T1.brightness[WM]], np.float32)
    return replace(
        brain, intensity=brain.intensity.with_data(brain.on_grid(probabilities @ levels))
    )


def _local_mean(
    brain: Brain,
    voxel_mm: float = 3,
    sigma_mm: float = 18,
    tolerance: float = 0.35,
    passes: int = 3,
) -> np.ndarray:
    """The smoothed intensity of grey and white matter, on the brain's grid.

    Each pass leaves out the voxels that differ from the last estimate by more than the fraction
    `tolerance`, which are mostly CSF and lesions.
    """
    coarse = coarsened(brain.intensity, voxel_mm)
    inside = (
        coarsened(brain.intensity.with_data(brain.mask.astype(np.float32)), voxel_mm).data > 0.9
    )
    mean = np.full_like(coarse.data, np.median(coarse.data[inside]))
    for _ in range(passes):
        is_tissue = inside & (abs(coarse.data - mean) < tolerance * mean)
        sums, support = (
            ndimage.gaussian_filter(
                each, sigma_mm / coarse.spacing, output=np.float32, truncate=2.5
            )
            for each in (coarse.data * is_tissue, is_tissue)
        )
        mean = (sums + 1e-3 * mean) / (support + 1e-3)
    to_coarse = np.linalg.inv(coarse.affine) @ brain.intensity.affine
    return regridded(mean, to_coarse, brain.mask.shape)

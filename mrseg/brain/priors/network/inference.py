"""Run the structure network on each hemisphere, and join the two predictions on one grid."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from nibabel.affines import from_matvec

from mrseg._runtime.kernels import kernel
from mrseg._runtime.threads import in_slabs, in_threads
from mrseg.brain.networks.blocks import to_blocks
from mrseg.brain.priors.network.input_grid import (
    GRID_AFFINE,
    OUTPUT_CLASSES,
    SHAPE,
    VOXEL_MM,
    network_input,
)
from mrseg.interpolation import across_a_voxel, interpolate, regridded
from mrseg.registration.resample import coarsened
from mrseg.registration.smoothing import gaussian
from mrseg.registration.transform import MIRROR, Affine
from mrseg.volume import Volume

if TYPE_CHECKING:
    from mrseg.brain.networks.network import Network

BOTH_SHAPE = (round(-2 * GRID_AFFINE[0, 3] / VOXEL_MM) + 1, *SHAPE[1:])
"""The left hemisphere's input grid, extended to the far side of the right one's."""


class GridPrediction(NamedTuple):
    probabilities: np.ndarray
    """(*BOTH_SHAPE, output classes)"""
    affine: np.ndarray
    """(4, 4): from that grid to the brain's millimetres."""

    def at(self, voxels: np.ndarray, axes_mm: np.ndarray) -> tuple[np.ndarray, ...]:
        """Average the prediction over some of a scan's voxels.

        Parameters
        ----------
        voxels : array (n, 3)
            Their indices.
        axes_mm : array (3, 3)
            From those indices to the brain's millimetres.

        Returns
        -------
        rows : int array (m,)
            Which of the voxels lie within the grid.
        probabilities : array (m, output classes)
            Their mean over each of those voxels, which may be a thick slice.
        weights : array (m,)
            1, falling to 0 at the grid's edge.
        """
        to_grid = np.linalg.inv(self.affine) @ from_matvec(axes_mm)
        centres = Affine(to_grid).apply(voxels)
        weights = _edge_weights(*centres.T)
        rows = np.flatnonzero(weights)
        centres, offsets = centres.T.take(rows, axis=1).T, across_a_voxel(to_grid[:3, :3])
        sums = np.zeros((len(rows), len(OUTPUT_CLASSES)), np.float32)
        for offset in offsets:
            sums += interpolate(self.probabilities, centres + offset)
        return rows, sums / np.float32(len(offsets)), weights[rows]


def weights_on_grid() -> np.ndarray:
    """The weights of `GridPrediction.at` for the grid's own voxels, `BOTH_SHAPE`."""
    return _edge_weights(*np.indices(BOTH_SHAPE, sparse=True))


def _edge_weights(*voxels: np.ndarray, fade_voxels: int = 5) -> np.ndarray:
    x, y, z = (np.minimum(at, size - 1 - at) for at, size in zip(voxels, BOTH_SHAPE, strict=True))
    return np.clip(np.minimum(np.minimum(x, y), z) / fade_voxels, 0, 1).astype(np.float32)


def predict_on_grid(
    brain: Volume, to_scan: Affine, network: "Network", blend_voxels: int = 10
) -> GridPrediction:
    """The network's probabilities for the middle of both hemispheres.

    Parameters
    ----------
    brain : Volume
        The scan, with 0 outside its mask.
    to_scan : Affine
        From the template's millimetres to the brain's.
    network : Network
        The shipped structure network, or a lab's.
    blend_voxels : int
        The width of the band at the midline in which the two predictions are blended.
    """
    image = coarsened(brain, 1)

    def unnormalised_probabilities(mirror: np.ndarray) -> np.ndarray:
        to_voxels = np.linalg.inv(image.affine) @ to_scan.matrix @ mirror @ GRID_AFFINE
        scaled = network_input(regridded(image.data, to_voxels, SHAPE))
        (blocks,) = network(to_blocks(scaled[None]))
        logits = blocks.reshape(len(OUTPUT_CLASSES), 2, 2, 2, *blocks.shape[1:])
        shifted = logits - logits.max(axis=0)
        return np.exp(shifted, out=shifted)

    left, right = in_threads(unnormalised_probabilities, (np.eye(4), MIRROR))
    probabilities = np.zeros((*BOTH_SHAPE, len(OUTPUT_CLASSES)), np.float32)
    planes = np.arange(SHAPE[0])
    weights = np.clip(0.5 + ((BOTH_SHAPE[0] - 1) / 2 - planes) / blend_voxels, 0, 1)
    for hemisphere, targets in ((left, planes), (right, BOTH_SHAPE[0] - 1 - planes)):
        in_slabs(_add_hemisphere, len(planes), hemisphere, weights, targets, probabilities)

    lesions, white = (
        probabilities[..., OUTPUT_CLASSES.index(n)] for n in ("Lesions", "White-Matter")
    )
    thin = _thin_part(lesions)
    lesions -= thin
    white += thin
    return GridPrediction(probabilities, to_scan.matrix @ GRID_AFFINE)


@kernel
def _add_hemisphere(
    start: int,
    stop: int,
    unnormalised: np.ndarray,
    weights: np.ndarray,
    targets: np.ndarray,
    probabilities: np.ndarray,
) -> None:
    """Normalise each sagittal plane of `unnormalised`, and add it to its target with its weight.

    `unnormalised` is in blocks: `(classes, 2, 2, 2, *half the grid)`.
    """
    classes, length = len(unnormalised), probabilities.shape[2]
    values, totals = np.empty((classes, length), np.float32), np.empty(length, np.float32)
    for i in range(start, stop):
        for j in range(probabilities.shape[1]):
            totals[:] = 0
            for index in range(classes):
                for k in range(length):
                    values[index, k] = unnormalised[
                        index, i % 2, j % 2, k % 2, i // 2, j // 2, k // 2
                    ]
                    totals[k] += values[index, k]
            row = probabilities[targets[i], j]
            for k in range(length):
                scale = np.float32(weights[i] / totals[k])
                for index in range(classes):
                    row[k, index] += scale * values[index, k]


def _thin_part(lesions: np.ndarray, sigma_voxels: float = 1.5, solid: float = 0.6) -> np.ndarray:
    """The part of the lesions' probability that is too thin to trust.

    The network takes the lining of healthy ventricles for a thin lesion. A lesion is kept whole
    where its smoothed probability reaches `solid`.
    """
    smooth = gaussian(np.ascontiguousarray(lesions[..., None]), sigma_voxels)[..., 0]
    return lesions * (1 - np.minimum(smooth / np.float32(solid), 1) ** 4)

"""Look at both hemispheres with the structure network."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from nibabel.affines import from_matvec

from mrseg._runtime.kernels import kernel
from mrseg._runtime.threads import in_slabs, in_threads
from mrseg.brain.networks.blocks import to_blocks
from mrseg.brain.priors.network.input_grid import (
    GRID_AFFINE,
    PARTS,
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
"""The left hemisphere's grid, carried on to the end of the right one's."""
MIDLINE_VOXELS, EDGE_VOXELS = 10, 5  # over which a look fades out
LESION_SIGMA_VOXELS, SURE_OF_LESION = 1.5, 0.6


class GridPrediction(NamedTuple):
    """What the network makes of a brain."""

    probabilities: np.ndarray
    """(*BOTH_SHAPE, parts)"""
    affine: np.ndarray
    """(4, 4): from that grid to the brain's millimetres."""

    def at(self, voxels: np.ndarray, axes_mm: np.ndarray) -> tuple[np.ndarray, ...]:
        """Which of the `voxels` `(n, 3)` it saw, their shares of each part, and its say in each.

        `axes_mm` `(3, 3)` takes the voxels to millimetres. The say falls to 0 at the view's edge.
        """
        to_grid = np.linalg.inv(self.affine) @ from_matvec(axes_mm)
        middles = Affine(to_grid).apply(voxels)
        say = _say(*middles.T)
        seen = np.flatnonzero(say)
        middles, offsets = middles.T.take(seen, axis=1).T, across_a_voxel(to_grid[:3, :3])
        shares = np.zeros((len(seen), len(PARTS)), np.float32)
        for offset in offsets:
            shares += interpolate(self.probabilities, middles + offset)
        return seen, shares / np.float32(len(offsets)), say[seen]


def weights_on_grid() -> np.ndarray:
    return _say(*np.indices(BOTH_SHAPE, sparse=True))


def _say(*voxels: np.ndarray) -> np.ndarray:
    x, y, z = (np.minimum(at, size - 1 - at) for at, size in zip(voxels, BOTH_SHAPE, strict=True))
    return np.clip(np.minimum(np.minimum(x, y), z) / EDGE_VOXELS, 0, 1).astype(np.float32)


def predict_on_grid(brain: Volume, to_scan: Affine, network: "Network") -> GridPrediction:
    """`brain` is 0 outside its mask, and `to_scan` places the template in it."""
    image = coarsened(brain, 1)

    def odds_in(mirror: np.ndarray) -> np.ndarray:
        to_voxels = np.linalg.inv(image.affine) @ to_scan.matrix @ mirror @ GRID_AFFINE
        seen = network_input(regridded(image.data, to_voxels, SHAPE))
        (blocks,) = network(to_blocks(seen[None]))
        logits = blocks.reshape(len(PARTS), 2, 2, 2, *blocks.shape[1:])
        below_best = logits - logits.max(axis=0)
        return np.exp(below_best, out=below_best)

    left, right = in_threads(odds_in, (np.eye(4), MIRROR))
    probabilities = np.zeros((*BOTH_SHAPE, len(PARTS)), np.float32)
    planes = np.arange(SHAPE[0])
    weights = np.clip(0.5 + ((BOTH_SHAPE[0] - 1) / 2 - planes) / MIDLINE_VOXELS, 0, 1)
    for odds, places in ((left, planes), (right, BOTH_SHAPE[0] - 1 - planes)):
        in_slabs(_add_hemisphere, len(planes), odds, weights, places, probabilities)
    _drop_thin_lesions(probabilities)
    return GridPrediction(probabilities, to_scan.matrix @ GRID_AFFINE)


@kernel
def _add_hemisphere(
    start: int,
    stop: int,
    odds: np.ndarray,
    weights: np.ndarray,
    places: np.ndarray,
    probabilities: np.ndarray,
) -> None:
    """`odds` are `(parts, 2, 2, 2, *half the grid)`. Each plane has its weight and its place."""
    for i in range(start, stop):
        for j in range(probabilities.shape[1]):
            for k in range(probabilities.shape[2]):
                own, total = odds[:, i % 2, j % 2, k % 2, i // 2, j // 2, k // 2], np.float32(0)
                for part in range(len(own)):
                    total += own[part]
                scale = np.float32(weights[i] / total)
                for part in range(len(own)):
                    probabilities[places[i], j, k, part] += scale * own[part]


def _drop_thin_lesions(probabilities: np.ndarray) -> None:
    """They become white matter. It takes the lining of healthy ventricles for such lesions."""
    lesions, white = (probabilities[..., PARTS.index(name)] for name in ("Lesions", "White-Matter"))
    around = gaussian(np.ascontiguousarray(lesions[..., None]), LESION_SIGMA_VOXELS)[..., 0]
    dropped = lesions * (1 - np.minimum(around / np.float32(SURE_OF_LESION), 1) ** 4)
    lesions -= dropped
    white += dropped

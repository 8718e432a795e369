"""Run a network that was trained on patches over a whole brain."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from nibabel.affines import from_matvec

from mrseg._runtime.threads import in_threads
from mrseg.brain.networks.patches import SHAPE_MULTIPLE, VOXEL_MM
from mrseg.interpolation import regridded_means
from mrseg.volume import Volume

if TYPE_CHECKING:
    from mrseg.brain.networks.network import Network


class InputGrid(NamedTuple):
    """A grid along a scan's own axes, with voxels of about the network's size."""

    to_voxels: np.ndarray
    """(4, 4): from its voxels to the scan's."""
    shape: tuple[int, ...]
    scan_shape: tuple[int, ...]

    @classmethod
    def covering(cls, scan: Volume, tolerance: tuple[float, float] = (0.85, 1.2)) -> "InputGrid":
        """The grid for a scan.

        Parameters
        ----------
        scan : Volume
            It gives the extent and the voxel size.
        tolerance : two floats
            An axis is not resampled if the network's voxel size over the scan's lies in this
            range, since the blur of resampling would do more harm.
        """
        steps = VOXEL_MM / scan.spacing
        steps[(steps > tolerance[0]) & (steps < tolerance[1])] = 1
        shape = SHAPE_MULTIPLE * np.ceil(scan.data.shape / steps / SHAPE_MULTIPLE).astype(int)
        return cls(from_matvec(np.diag(steps)), tuple(shape), scan.data.shape)

    def from_scan(self, image: np.ndarray) -> np.ndarray:
        return regridded_means(image, self.to_voxels, self.shape)

    def to_scan(self, image: np.ndarray) -> np.ndarray:
        return regridded_means(image, np.linalg.inv(self.to_voxels), self.scan_shape)


def predict_in_slabs(
    network: "Network", blocks: np.ndarray, slab_blocks: int = 48, overlap_blocks: int = 8
) -> np.ndarray:
    """The logits, predicted in coronal slabs, which saves memory and uses all cores.

    Parameters
    ----------
    network : Network
        It takes an input of any size.
    blocks : float32 array (channels, x, y, z)
        Its input for the whole brain.
    slab_blocks, overlap_blocks : int
        The thickness of each slab, and of the context that it has on either side.
    """

    def predict_slab(start: int) -> np.ndarray:
        first = max(start - overlap_blocks, 0)
        slab = blocks[:, :, first : start + slab_blocks + overlap_blocks]
        return network(np.ascontiguousarray(slab))[0][:, :, start - first :][:, :, :slab_blocks]

    return np.concatenate(in_threads(predict_slab, range(0, blocks.shape[2], slab_blocks)), axis=2)

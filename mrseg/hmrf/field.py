"""The bias field: a smooth factor on an image, kept at the nodes of a coarse grid."""

from dataclasses import dataclass

import numpy as np

from mrseg._runtime.kernels import kernel
from mrseg._runtime.threads import in_slabs
from mrseg.interpolation import interpolate

NODES = 32
"""Along each axis, from the first voxel to the last. Between them the field is linear."""


@dataclass(frozen=True)
class BiasField:
    """What an image on a grid of `shape` is divided by."""

    shape: tuple[int, ...]
    nodes: np.ndarray
    """(NODES, NODES, NODES), float32"""

    @classmethod
    def flat(cls, shape: tuple[int, ...]) -> "BiasField":
        return cls(shape, np.ones((NODES, NODES, NODES), np.float32))

    def at(self, positions: np.ndarray) -> np.ndarray:
        """The field `(n,)` at `positions` `(n, 3)`, in voxels."""
        return interpolate(self.nodes[..., None], positions / node_distances(self.shape))[:, 0]

    def in_mask(self, mask: np.ndarray) -> np.ndarray:
        """The same as `at`, for all n voxels of a mask at once, and much faster."""
        starts = np.append(0, np.cumsum([np.count_nonzero(plane) for plane in mask]))
        values = np.empty(starts[-1], np.float32)
        arrays = mask, starts, self.nodes, node_distances(self.shape), values
        in_slabs(_interpolate, len(mask), *arrays)
        return values


def node_distances(shape: tuple[int, ...]) -> np.ndarray:
    """From one node to the next along each axis, in voxels."""
    return np.maximum(np.array(shape) - 1, 1) / (NODES - 1)


@kernel
def _interpolate(
    start: int,
    stop: int,
    mask: np.ndarray,
    starts: np.ndarray,
    nodes: np.ndarray,
    distances: np.ndarray,
    values: np.ndarray,
) -> None:
    """An axis at a time: to a plane of nodes, to a line of them, and to the voxels along it."""
    along = np.arange(mask.shape[2]) / distances[2]
    lower = np.minimum(along, NODES - 2).astype(np.uint32)
    beyond = (along - lower).astype(np.float32)
    line = np.empty(NODES, np.float32)
    for i in range(start, stop):
        a = min(int(i / distances[0]), NODES - 2)
        x = np.float32(i / distances[0] - a)
        plane = nodes[a] + x * (nodes[a + 1] - nodes[a])
        site = starts[i]
        for j in range(mask.shape[1]):
            b = min(int(j / distances[1]), NODES - 2)
            y = np.float32(j / distances[1] - b)
            for c in range(NODES):
                line[c] = plane[b, c] + y * (plane[b + 1, c] - plane[b, c])
            for k in range(mask.shape[2]):
                if mask[i, j, k]:
                    c = lower[k]
                    values[site] = line[c] + beyond[k] * (line[c + 1] - line[c])
                    site += 1

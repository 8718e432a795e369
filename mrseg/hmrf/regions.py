"""Which regions touch, and over how much of their surface."""

import numpy as np

from mrseg._runtime.kernels import kernel
from mrseg.hmrf.icm import Graph

USUAL_MOST_NEIGHBOURS = 48


def adjacency(ids: np.ndarray, spacing: np.ndarray) -> Graph:
    """The graph of regions, from each voxel's region (−1 outside the mask).

    A neighbour weighs its share of the surface that a region has towards others.
    """
    count, slots = int(ids.max()) + 1, USUAL_MOST_NEIGHBOURS
    while True:
        neighbours, areas = np.full((count, slots), -1, np.int32), np.zeros((count, slots))
        if _add_faces(ids, 1 / spacing, neighbours, areas):
            break
        slots *= 4
    used = neighbours >= 0
    surfaces = areas.sum(axis=1, keepdims=True)
    shares = np.divide(areas, surfaces, out=areas, where=used)
    return Graph(np.append(0, np.cumsum(used.sum(axis=1))), neighbours[used], shares[used])


@kernel
def _add_faces(
    ids: np.ndarray, face_areas: np.ndarray, neighbours: np.ndarray, areas: np.ndarray
) -> bool:
    """Hold the ids against their copy shifted along each axis. False if the slots run out."""
    slots_back = np.empty_like(neighbours)  # where each neighbour lists the region
    for i in range(ids.shape[0]):
        for j in range(ids.shape[1]):
            for k in range(ids.shape[2]):
                own = ids[i, j, k]
                if own < 0:
                    continue
                before = (
                    ids[max(i - 1, 0), j, k],
                    ids[i, max(j - 1, 0), k],
                    ids[i, j, max(k - 1, 0)],
                )
                for axis, other in enumerate(before):
                    if other < 0 or other == own:
                        continue
                    slot = _slot(neighbours, own, other)
                    if slot < 0:
                        return False
                    if neighbours[own, slot] < 0:
                        slot_back = _slot(neighbours, other, own)
                        if slot_back < 0:
                            return False
                        neighbours[own, slot], neighbours[other, slot_back] = other, own
                        slots_back[own, slot], slots_back[other, slot_back] = slot_back, slot
                    areas[own, slot] += face_areas[axis]
                    areas[other, slots_back[own, slot]] += face_areas[axis]
    return True


@kernel
def _slot(neighbours: np.ndarray, region: int, neighbour: int) -> int:
    """Where a region lists this neighbour, or else its first free slot. −1 if it has neither."""
    for slot in range(neighbours.shape[1]):
        if neighbours[region, slot] == neighbour or neighbours[region, slot] < 0:
            return slot
    return -1

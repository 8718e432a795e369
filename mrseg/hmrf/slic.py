"""SLIC supervoxels (Achanta and others, 2012) on the voxels of a mask.

Each voxel chooses among the eight seeds round it, so the cost is linear in the mask's size.
Connectivity is not enforced: a stray voxel only adds a light edge to the region graph.
"""

from typing import NamedTuple

import numpy as np

from mrseg._runtime.kernels import kernel
from mrseg._runtime.threads import in_slabs

ITERATIONS = 3
# The kernels keep a region as a row: three coordinates, then these.
INTENSITY, SIZE, COLUMNS = 3, 4, 5


class Centres(NamedTuple):
    """A row for each region."""

    positions: np.ndarray
    """(regions, 3): its mean position, in voxels."""
    intensities: np.ndarray
    sizes: np.ndarray
    """Its number of voxels."""


def slic(
    intensity: np.ndarray, mask: np.ndarray, spacing: np.ndarray, size_mm: float, compactness: float
) -> tuple[np.ndarray, Centres]:
    """Regions about `size_mm` across, for intensities of about 0 to 1.

    Returns each voxel's region (−1 outside the mask), and the regions' centres.
    """
    step = np.maximum(size_mm / spacing, 1.0)
    lattice = tuple(int(cells) for cells in np.ceil(mask.shape / step))
    along = [(np.arange(n) + 0.5) / s for n, s in zip(mask.shape, step, strict=True)]
    # Along each axis: the cell that a voxel lies in, and those of the two seeds round it.
    i, j, k = np.ix_(*(cells.astype(np.int32) for cells in along))
    sides = np.arange(2, dtype=np.int32)[:, None]
    round_i, round_j, round_k = (
        np.clip(np.floor(cells - 0.5).astype(np.int32) + sides, 0, count - 1)
        for cells, count in zip(along, lattice, strict=True)
    )
    regions = np.where(mask, (i * lattice[1] + j) * lattice[2] + k, np.int32(-1))
    distance_weights = (compactness * spacing / size_mm).astype(np.float32) ** 2
    centres = _centres(regions, intensity, int(np.prod(lattice)))
    for _ in range(ITERATIONS):
        seeds = centres.reshape(*lattice, COLUMNS).astype(np.float32)
        seeds[seeds[..., SIZE] == 0, INTENSITY] = np.inf  # an empty region stays so
        by_voxel = np.moveaxis(seeds[..., :SIZE], 3, 2).take(round_k, axis=3)
        arrays = regions, intensity, by_voxel, distance_weights, round_i, round_j, round_k
        in_slabs(_assign, len(mask), lattice[2], *arrays)
        centres = _centres(regions, intensity, len(centres))
    used = centres[:, SIZE] > 0
    renumbered = np.append(np.cumsum(used) - 1, -1).astype(np.int32)
    centres = centres[used]
    return renumbered[regions], Centres(centres[:, :3], centres[:, INTENSITY], centres[:, SIZE])


def _centres(regions: np.ndarray, intensity: np.ndarray, count: int) -> np.ndarray:
    sums = np.zeros((count, COLUMNS))
    _add_up(regions, intensity, sums)
    sums[:, :SIZE] /= np.maximum(sums[:, SIZE:], 1)
    return sums


@kernel
def _add_up(regions: np.ndarray, intensity: np.ndarray, sums: np.ndarray) -> None:
    for i in range(regions.shape[0]):
        for j in range(regions.shape[1]):
            for k in range(regions.shape[2]):
                region = regions[i, j, k]
                if region >= 0:
                    sums[region, 0] += i
                    sums[region, 1] += j
                    sums[region, 2] += k
                    sums[region, INTENSITY] += intensity[i, j, k]
                    sums[region, SIZE] += 1


@kernel
def _assign(
    start: int,
    stop: int,
    cells_k: int,
    regions: np.ndarray,
    intensity: np.ndarray,
    seeds: np.ndarray,
    weights: np.ndarray,
    round_i: np.ndarray,
    round_j: np.ndarray,
    round_k: np.ndarray,
) -> None:
    """A row of voxels at a time, each of the eight seeds round a voxel bids for it.

    `seeds` `(cells, cells, 4, 2, voxels of a row)` are repeated along the row, so that the
    processor takes many voxels at once.
    """
    length = regions.shape[2]
    least, best = np.empty(length), np.empty(length, np.int32)
    along_i, along_j, along_k = weights[0], weights[1], weights[2]
    for i in range(start, stop):
        for j in range(regions.shape[1]):
            row, values = regions[i, j], intensity[i, j]
            first, last = length, 0
            for k in range(length):
                least[k], best[k] = np.inf, row[k]
                if row[k] >= 0:
                    first, last = min(first, k), k + 1
            for corner in range(8):
                a, b, side = round_i[corner // 4, i], round_j[corner // 2 % 2, j], corner % 2
                seed, cells = seeds[a, b], round_k[side]
                lowest = np.int32((a * seeds.shape[1] + b) * cells_k)
                for k in range(np.uint64(first), np.uint64(last)):
                    x, y = seed[0, side, k] - i, seed[1, side, k] - j
                    z = seed[2, side, k] - np.int32(k)
                    distance = along_i * x**2 + along_j * y**2 + along_k * z**2
                    distance += (seed[INTENSITY, side, k] - values[k]) ** 2
                    region, before = np.int32(lowest + cells[k]), best[k]
                    best[k] = region if distance < least[k] else before
                    least[k] = min(least[k], distance)
            for k in range(first, last):
                row[k] = best[k] if row[k] >= 0 else -1

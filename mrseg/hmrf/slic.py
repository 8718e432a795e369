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
    # Along each axis: the cell that a voxel lies in, and the lower of the two seeds round it.
    i, j, k = np.ix_(*(cells.astype(np.int32) for cells in along))
    lower = [np.floor(cells - 0.5).astype(np.int32) for cells in along]
    stretches = np.searchsorted(lower[2], np.arange(-1, lattice[2] + 1))
    regions = np.where(mask, (i * lattice[1] + j) * lattice[2] + k, np.int32(-1))
    distance_weights = (compactness * spacing / size_mm).astype(np.float32) ** 2
    centres = _centres(regions, intensity, int(np.prod(lattice)))
    for _ in range(ITERATIONS):
        seeds = centres.reshape(*lattice, COLUMNS).astype(np.float32)
        arrays = regions, intensity, seeds, distance_weights, lower[0], lower[1], stretches
        in_slabs(_assign, len(mask), *arrays)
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
    regions: np.ndarray,
    intensity: np.ndarray,
    seeds: np.ndarray,
    weights: np.ndarray,
    lower_i: np.ndarray,
    lower_j: np.ndarray,
    stretches: np.ndarray,
) -> None:
    """A row of voxels at a time, each seed bids for the stretch that lies round it."""
    cells_i, cells_j, cells_k, _ = seeds.shape
    least = np.empty(regions.shape[2])
    for i in range(start, stop):
        for j in range(regions.shape[1]):
            row, values = regions[i, j], intensity[i, j]
            first, last = len(row), 0
            for k in range(len(row)):
                least[k] = -1.0  # outside the mask, no bid is low enough
                if row[k] >= 0:
                    least[k], first, last = np.inf, min(first, k), k + 1
            for a in range(max(lower_i[i], 0), min(lower_i[i] + 2, cells_i)):
                for b in range(max(lower_j[j], 0), min(lower_j[j] + 2, cells_j)):
                    for c in range(cells_k if last else 0):
                        if seeds[a, b, c, SIZE] == 0:
                            continue
                        x, y, z = seeds[a, b, c, 0], seeds[a, b, c, 1], seeds[a, b, c, 2]
                        level, region = seeds[a, b, c, INTENSITY], (a * cells_j + b) * cells_k + c
                        across = weights[0] * (x - i) ** 2 + weights[1] * (y - j) ** 2
                        for k in range(max(stretches[c], first), min(stretches[c + 2], last)):
                            distance = across + weights[2] * (z - k) ** 2 + (level - values[k]) ** 2
                            nearer = distance < least[k]
                            least[k] = distance if nearer else least[k]
                            row[k] = region if nearer else row[k]

"""Iterated conditional modes (Besag, 1986): each site takes its cheapest label in turn.

A label costs its data term, plus β times the weight of the neighbours that have another label.
The kernels subtract the weight of those that agree, which differs only by a constant.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from mrseg._runtime.kernels import helper, kernel
from mrseg._runtime.threads import in_slabs

UNLABELLED = 255
"""The label of what lies outside the mask, or has not been visited yet. It pulls on no class."""
_ONE = np.uint64(1)
NO_ROWS = np.empty((0, 0), np.float32)
"""It stands for None, so that a kernel is compiled only once."""

LEAST_PRIOR = 1e-5
"""A label with less at a site is not tried there. That leaves a brain's voxel 3 or 4 of its 13."""
_LEAST_PRIOR_BITS = np.float32(LEAST_PRIOR).view(np.uint32)

# −log of each float32, by its upper 17 bits. That is right to within 0.002.
_LOW_BITS = np.uint32(15)
_ROUNDING = np.uint32(2 ** (_LOW_BITS - 1))
with np.errstate(all="ignore"):
    _MINUS_LOGS = -np.log((np.arange(2**17, dtype=np.uint32) << _LOW_BITS).view(np.float32))


class Costs(NamedTuple):
    """What each of K labels costs at each of n sites: a row of a table, plus the site's own costs.

    The parts are added as each site is visited, which spares an array of all the sums.
    """

    table: np.ndarray
    """(rows, K), float32"""
    rows: np.ndarray
    """(n,), uint32"""
    own: np.ndarray = NO_ROWS
    """(n, K), float32"""
    prior: np.ndarray = NO_ROWS
    """(n, K), float32. Each probability costs its negative logarithm, so infinity forces a label.

    One below `LEAST_PRIOR` forbids it.
    """

    @property
    def for_kernel(self) -> tuple[np.ndarray, ...]:
        return self.table, self.rows, self.own, self.prior.view(np.uint32), _MINUS_LOGS


@dataclass(frozen=True)
class Graph:
    """Any sites and their neighbours, as compressed sparse rows."""

    starts: np.ndarray
    """(n + 1,): where each site's edges begin."""
    neighbours: np.ndarray
    weights: np.ndarray

    def sweep(self, labels: np.ndarray, costs: Costs, beta: float) -> np.ndarray:
        """The uint8 `labels` `(n,)` after one visit to each site."""
        labels = labels.copy()
        _sweep_graph(labels, costs.for_kernel, self.starts, self.neighbours, beta * self.weights)
        return labels


@dataclass(frozen=True)
class Lattice:
    """The voxels of a mask, in C order, and the six neighbours of each."""

    positions: np.ndarray
    """(n,): flat indices into a grid with a border, which spares the kernel any test for edges."""
    strides: np.ndarray
    weights: np.ndarray
    """(3,): of a neighbour along each axis."""
    grid_size: int

    @classmethod
    def of(cls, mask: np.ndarray, spacing: np.ndarray) -> "Lattice":
        """A neighbour weighs the smallest `spacing` over its own."""
        # With an odd length along each axis, a flat index's parity is its checkerboard colour.
        bordered = np.pad(mask, [(1, 2 - size % 2) for size in mask.shape])
        _, rows, columns = bordered.shape
        strides = np.array([rows * columns, columns, 1])
        return cls(np.flatnonzero(bordered), strides, spacing.min() / spacing, bordered.size)

    def sweep(self, labels: np.ndarray, costs: Costs, beta: float) -> np.ndarray:
        """The uint8 `labels` `(n,)` after one visit to each site.

        The black squares of a checkerboard have only white neighbours. So each colour is done in
        parallel, with the same result for any number of threads.
        """
        grid, labels = self._on_grid(labels), np.empty_like(labels)
        couplings = (beta * self.weights).astype(np.float32)
        for colour in (1, 0):
            arrays = labels, grid, costs.for_kernel, self.positions, self.strides, couplings
            in_slabs(_sweep_colour, len(labels), colour, *arrays)
        return labels

    def contacts(self, labels: np.ndarray, sampled: np.ndarray, class_count: int) -> np.ndarray:
        """How often a `sampled` site of each label has a neighbour of each, `(K, K + 1)`.

        The last column counts neighbours outside the mask.
        """
        steps = np.append(self.strides, -self.strides)
        neighbours = self._on_grid(labels)[self.positions[sampled] + steps[:, None]]
        columns = class_count + 1
        pairs = labels[sampled].astype(np.intp) * columns + np.minimum(neighbours, class_count)
        return np.bincount(pairs.ravel(), minlength=class_count * columns).reshape(-1, columns)

    def _on_grid(self, labels: np.ndarray) -> np.ndarray:
        grid = np.full(self.grid_size, UNLABELLED, np.uint8)
        grid[self.positions] = labels
        return grid


@kernel
def _sweep_graph(
    labels: np.ndarray,
    costs: tuple[np.ndarray, ...],
    starts: np.ndarray,
    neighbours: np.ndarray,
    couplings: np.ndarray,
) -> None:
    table, rows, own, prior_bits, minus_logs = costs
    energies, possible = np.zeros(UNLABELLED + 1, np.float32), np.zeros(UNLABELLED, np.uint8)
    for site in range(len(labels)):
        count = _start_from(energies, possible, table, rows, own, prior_bits, minus_logs, site)
        for edge in range(starts[site], starts[site + 1]):
            energies[labels[neighbours[edge]]] -= couplings[edge]
        labels[site] = _cheapest(energies, possible, count)


@kernel
def _sweep_colour(
    start: int,
    stop: int,
    colour: int,
    labels: np.ndarray,
    grid: np.ndarray,
    costs: tuple[np.ndarray, ...],
    positions: np.ndarray,
    strides: np.ndarray,
    couplings: np.ndarray,
) -> None:
    table, rows, own, prior_bits, minus_logs = costs
    energies, possible = np.zeros(UNLABELLED + 1, np.float32), np.zeros(UNLABELLED, np.uint8)
    across, down = np.uint64(strides[0]), np.uint64(strides[1])
    x, y, z = couplings[0], couplings[1], couplings[2]
    for site in range(np.uint64(start), np.uint64(stop)):
        position = np.uint64(positions[site])
        if position & _ONE != colour:
            continue
        count = _start_from(energies, possible, table, rows, own, prior_bits, minus_logs, site)
        left, right = grid[position - across], grid[position + across]
        back, front = grid[position - down], grid[position + down]
        below, above = grid[position - _ONE], grid[position + _ONE]
        if left == right == back == front == below == above:  # the usual case, in one step
            energies[left] -= (x + y + z) + (x + y + z)
        else:
            energies[left] -= x
            energies[right] -= x
            energies[back] -= y
            energies[front] -= y
            energies[below] -= z
            energies[above] -= z
        labels[site] = grid[position] = _cheapest(energies, possible, count)


@helper
def _start_from(
    energies: np.ndarray,
    possible: np.ndarray,
    table: np.ndarray,
    rows: np.ndarray,
    own: np.ndarray,
    prior_bits: np.ndarray,
    minus_logs: np.ndarray,
    site: int,
) -> Any:
    """Set the energies of the labels that the site may have, and list and count those."""
    row, place = rows[site], np.uint64(site)  # unsigned indices spare the test for a negative one
    count, possible[0] = np.uint64(0), 0  # a site that may have none takes the first
    for label in range(np.uint64(table.shape[1])):
        if len(prior_bits) and prior_bits[place, label] < _LEAST_PRIOR_BITS:
            continue
        energy = table[row, label]
        if len(own):
            energy += own[place, label]
        if len(prior_bits):
            energy += minus_logs[np.uint32(prior_bits[place, label] + _ROUNDING) >> _LOW_BITS]
        energies[label], possible[count] = energy, label
        count += _ONE
    return count


@helper
def _cheapest(energies: np.ndarray, possible: np.ndarray, count: int) -> int:
    best, least = possible[0], energies[possible[0]]
    for index in range(_ONE, count):
        label = possible[index]
        best = label if energies[label] < least else best
        least = min(least, energies[label])
    return best

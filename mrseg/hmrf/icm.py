"""Iterated conditional modes (Besag, 1986): each site takes its cheapest label in turn.

A label costs its data term, plus β times the weight of the neighbours that have another label.
The kernels subtract the weight of those that agree, which differs only by a constant.
"""

from dataclasses import dataclass

import numpy as np

from mrseg.kernels import kernel
from mrseg.threads import in_slabs

UNLABELLED = 255
"""The label of what lies outside the mask, or has not been visited yet. It pulls on no class."""


@dataclass(frozen=True)
class Graph:
    """Any sites and their neighbours, as compressed sparse rows."""

    starts: np.ndarray
    """(n + 1,): where each site's edges begin."""
    neighbours: np.ndarray
    weights: np.ndarray

    def sweep(self, labels: np.ndarray, costs: np.ndarray, beta: float) -> np.ndarray:
        """The uint8 `labels` `(n,)` after one visit to each site, given its `costs` `(n, K)`."""
        labels = labels.copy()
        _sweep_graph(labels, costs, self.starts, self.neighbours, beta * self.weights)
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

    def sweep(self, labels: np.ndarray, costs: np.ndarray, beta: float) -> np.ndarray:
        """The uint8 `labels` `(n,)` after one visit to each site, given its `costs` `(n, K)`.

        The black squares of a checkerboard have only white neighbours. So each colour is done in
        parallel, with the same result for any number of threads.
        """
        grid, labels = self._on_grid(labels), np.empty_like(labels)
        couplings = (beta * self.weights).astype(np.float32)
        for colour in (1, 0):
            arrays = labels, grid, costs, self.positions, self.strides, couplings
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
    costs: np.ndarray,
    starts: np.ndarray,
    neighbours: np.ndarray,
    couplings: np.ndarray,
) -> None:
    class_count = costs.shape[1]
    energies = np.zeros(UNLABELLED + 1)
    for site in range(len(labels)):
        for label in range(class_count):
            energies[label] = costs[site, label]
        for edge in range(starts[site], starts[site + 1]):
            energies[labels[neighbours[edge]]] -= couplings[edge]
        labels[site] = _cheapest(energies, class_count)


@kernel
def _sweep_colour(
    start: int,
    stop: int,
    colour: int,
    labels: np.ndarray,
    grid: np.ndarray,
    costs: np.ndarray,
    positions: np.ndarray,
    strides: np.ndarray,
    couplings: np.ndarray,
) -> None:
    class_count = costs.shape[1]
    energies = np.zeros(UNLABELLED + 1, np.float32)
    for site in range(start, stop):
        position = positions[site]
        if position & 1 != colour:
            continue
        for label in range(class_count):
            energies[label] = costs[site, label]
        for axis in range(3):
            energies[grid[position - strides[axis]]] -= couplings[axis]
            energies[grid[position + strides[axis]]] -= couplings[axis]
        labels[site] = grid[position] = _cheapest(energies, class_count)


@kernel
def _cheapest(energies: np.ndarray, class_count: int) -> int:
    best, least = 0, energies[0]
    for label in range(1, class_count):
        if energies[label] < least:
            best, least = label, energies[label]
    return best

"""Points spread over the surface of the template's brain."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage, sparse
from scipy.spatial import KDTree

from mrseg.brain.space.template import VOXEL_MM, Template

NEIGHBOURS = 60
REACH_MM = 16  # so far from the surface, each voxel knows its nearest point


class Surface(NamedTuple):
    """A row for each of n points."""

    voxels: np.ndarray
    """(n, 3), of the template."""
    distances_mm: np.ndarray
    """How far each lies outside the exact surface."""
    normals: np.ndarray
    neighbours: np.ndarray
    apart_mm: np.ndarray
    """(n, NEIGHBOURS)"""
    nearest: np.ndarray
    """On the template's grid: the number of the nearest point, or −1 beyond `REACH_MM`."""

    def along_normals(self, offsets_mm: np.ndarray) -> np.ndarray:
        """Voxel coordinates `(points, offsets, 3)` of the template."""
        steps = (offsets_mm - self.distances_mm[:, None]) / VOXEL_MM
        return self.voxels[:, None] + self.normals[:, None] * steps[..., None]

    def smooth(self, values: np.ndarray, sigma_mm: float) -> np.ndarray:
        weights = np.exp(-0.5 * (self.apart_mm / sigma_mm) ** 2)
        weights /= weights.sum(axis=1, keepdims=True)
        starts = np.arange(len(weights) + 1) * NEIGHBOURS
        return sparse.csr_array((weights.ravel(), self.neighbours.ravel(), starts)) @ values


def prepare_surface(template: Template) -> Surface:
    distance = template.distance
    voxels = np.argwhere(np.abs(distance) < VOXEL_MM / 2)
    voxels = voxels[(voxels % 2 == 0).sum(axis=1) >= 2][::2]
    slopes = np.gradient(ndimage.gaussian_filter(distance, 2))
    normals = np.column_stack([slope[*voxels.T] for slope in slopes])
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)

    tree = KDTree(voxels * VOXEL_MM)
    apart_mm, neighbours = tree.query(tree.data, NEIGHBOURS)
    near, nearest = np.abs(distance) < REACH_MM, np.full(distance.shape, -1, np.int16)
    nearest[near] = tree.query(np.argwhere(near) * VOXEL_MM)[1]
    links = neighbours.astype(np.int32), apart_mm.astype(np.float32)
    return Surface(voxels, distance[*voxels.T], normals, *links, nearest)

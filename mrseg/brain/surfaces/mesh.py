"""A triangle mesh of a level set. Positions are in mm along the grid's axes, from voxel 0."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from skimage.measure import marching_cubes


class Mesh(NamedTuple):
    vertices_mm: np.ndarray
    """float32 (v, 3)"""
    faces: np.ndarray
    """int32 (f, 3): each triangle's vertices, anticlockwise as seen from outside."""

    def vertex_areas_mm2(self) -> np.ndarray:
        """(v,): a third of the area of each triangle round the vertex."""
        first, second, third = self.vertices_mm[self.faces.T]
        areas = np.linalg.norm(np.cross(second - first, third - first), axis=1) / 2
        return np.bincount(self.faces.ravel(), np.repeat(areas / 3, 3), len(self.vertices_mm))

    def neighbour_means(self) -> sparse.csr_array:
        """The matrix `(v, v)` that gives each vertex the mean of its neighbours' values."""
        starts, ends = self.faces.ravel(), np.roll(self.faces, 1, axis=1).ravel()
        count = len(self.vertices_mm)
        weights = (1 / np.bincount(starts, minlength=count)[starts]).astype(np.float32)
        return sparse.csr_array((weights, (starts, ends)), (count, count))


def mesh_of(
    level_set: np.ndarray,
    spacing: np.ndarray,
    min_piece_mm3: float = 1000,
    smoothing_steps: int = 5,
    shrink: float = 0.5,
    inflate: float = 0.53,
) -> Mesh:
    """The closed surface round the positive part of a level set. Its handles are not removed.

    Parameters
    ----------
    level_set : float32 array (*grid)
        It is positive somewhere, and negative all along the grid's border.
    spacing : array (3,)
        The voxel size in mm.
    min_piece_mm3 : float
        A separate piece that encloses less is dropped, and so is the wall of any enclosed hole.
    smoothing_steps : int
        Of Taubin's smoothing, which takes out the roughness that noise adds to the area.
    shrink, inflate : float
        In each step a vertex moves this part of the way towards its neighbours' mean, and then this
        part away from it, so that the gyri keep their size.
    """
    voxels, faces, _, _ = marching_cubes(level_set, 0, gradient_direction="ascent")
    mesh = Mesh((voxels * spacing).astype(np.float32), faces.astype(np.int32))
    means, vertices_mm = mesh.neighbour_means(), mesh.vertices_mm
    for weight in (shrink, -inflate) * smoothing_steps:
        vertices_mm = vertices_mm + weight * (means @ vertices_mm - vertices_mm)

    _, pieces = connected_components(means, directed=False)
    first, second, third = vertices_mm[mesh.faces.T]
    cones_mm3 = np.einsum("fi,fi->f", first, np.cross(second - first, third - first)) / 6
    is_kept = (np.bincount(pieces[mesh.faces[:, 0]], cones_mm3) > min_piece_mm3)[pieces]
    new_indices = (np.cumsum(is_kept) - 1).astype(np.int32)
    return Mesh(vertices_mm[is_kept], new_indices[mesh.faces[is_kept[mesh.faces[:, 0]]]])

"""Where a simulated mass or cavity lies, and how it displaces the brain round it."""

from typing import NamedTuple

import numpy as np
from nibabel.affines import apply_affine
from scipy.spatial.transform import Rotation

from mrseg.interpolation import displaced, nearest
from mrseg.training.simulation.anatomy import Anatomy
from mrseg.training.simulation.fields import along, smooth_noise
from mrseg.training.simulation.materials import Material as M
from mrseg.training.simulation.shape import Shape
from mrseg.volume import Volume

MASSES = ("glioblastoma", "low-grade glioma", "metastasis", "meningioma")
CAVITIES = ("infarct", "resection")


class Territory(NamedTuple):
    """An artery's territory in the template's left hemisphere. Lengths are in mm."""

    probability: float
    centres: tuple[tuple[int, int, int], tuple[int, int, int]]
    """Opposite corners of the box in which an infarct's centre lies."""
    radii: tuple[tuple[int, int, int], tuple[int, int, int]]
    """An infarct's least and greatest radii."""


TERRITORIES = {
    "middle cerebral": Territory(
        0.68, ((-62, -60, -12), (-38, 28, 42)), ((16, 14, 14), (42, 64, 48))
    ),
    "posterior cerebral": Territory(
        0.11, ((-28, -92, -12), (-12, -62, 16)), ((12, 16, 12), (24, 38, 26))
    ),
    "anterior cerebral": Territory(
        0.07, ((-16, -20, 22), (-6, 48, 55)), ((12, 16, 14), (22, 42, 30))
    ),
    "lenticulostriate": Territory(
        0.07, ((-32, -16, 0), (-22, 12, 22)), ((7, 12, 10), (14, 26, 22))
    ),
    "cerebellar": Territory(0.07, ((-42, -78, -52), (-18, -58, -32)), ((14, 14, 10), (28, 28, 20))),
}


class Site(NamedTuple):
    """A focal lesion without its oedema or its scar."""

    kind: str
    """One of `MASSES` or `CAVITIES`."""
    offsets_mm: np.ndarray
    """(*grid, 3): from its centre to each voxel."""
    depth_mm: np.ndarray
    """(*grid): how far each voxel lies within its edge. It is negative outside."""
    radius_mm: float
    centre: tuple[int, ...]
    """The index of the voxel at its centre."""


def draw_site(
    kind: str,
    anatomy: Anatomy,
    shape: Shape,
    grid: Volume,
    is_right: bool,
    rng: np.random.Generator,
) -> Site:
    """Draw a lesion's position and its ragged, ellipsoidal outline.

    Parameters
    ----------
    kind : str
        One of `MASSES` or `CAVITIES`.
    anatomy : Anatomy
        The head that the scan is simulated from.
    shape : Shape
        Where each voxel of the grid lies in the anatomy.
    grid : Volume
        It covers the whole brain, is about upright, and is centred on the midline.
    is_right : bool
        Whether the lesion lies in the half of the grid with the higher first index.
    rng : numpy.random.Generator
        The only source of randomness.
    """
    voxels = rng.integers(grid.data.shape, size=(4000, 3))
    voxels = voxels[(voxels[:, 0] >= len(grid.data) / 2) == is_right]
    points = shape.points[*voxels.T, 3:]
    in_template = apply_affine(np.linalg.inv(anatomy.from_template), points)
    in_template[:, 0] = -abs(in_template[:, 0])
    if kind == "infarct":
        territories = list(TERRITORIES.values())
        territory = territories[
            rng.choice(len(territories), p=[t.probability for t in territories])
        ]
        centre = voxels[
            np.linalg.norm(in_template - rng.uniform(*territory.centres), axis=1).argmin()
        ]
        least, most = np.array(territory.radii)
        radii_mm = least + (most - least) * np.clip(rng.random() + rng.normal(0, 0.2, 3), 0, 1)
        rotation = Rotation.from_rotvec(rng.normal(0, (0.4, 0.15, 0.15)))
    else:
        least_mm, most_mm, below_skull_mm = _SIZES_AND_DEPTHS_MM[kind]
        radii_mm = rng.uniform(least_mm, most_mm) * np.exp(rng.normal(0, 0.17, 3))
        depth_mm = -shape.outside_skull_mm[*voxels.T]
        fits = (depth_mm > below_skull_mm[0]) & (depth_mm < below_skull_mm[1])
        if kind != "meningioma":
            fits &= nearest(anatomy.materials, points) >= M.CORTEX
            fits &= -in_template[:, 0] > 4 + radii_mm.mean() * rng.uniform(0.1, 0.6)
        if rng.random() < 0.6:  # few lie in the posterior fossa
            fits &= (in_template[:, 2] > -15) | (in_template[:, 1] > -25)
        centre = voxels[fits.argmax()]
        rotation = Rotation.from_quat(rng.normal(size=4))

    axes = [along(axis, grid) for axis in np.eye(3)]
    offsets_mm = np.stack([each - each[*centre] for each in axes], axis=-1)
    radius_mm = float(radii_mm.prod() ** (1 / 3))
    to_sphere = (rotation.as_matrix() * radius_mm / radii_mm).astype(np.float32)
    roughness = rng.uniform(0.02, 0.08) if kind in _ROUND else rng.uniform(0.08, 0.25)
    edge = 1 + roughness * smooth_noise(grid, radius_mm * rng.uniform(0.7, 1.3), rng)
    edge += roughness * rng.uniform(0.1, 0.5) * smooth_noise(grid, 8, rng)
    depth_mm = radius_mm * edge - _lengths(offsets_mm @ to_sphere)
    return Site(kind, offsets_mm, depth_mm, radius_mm, tuple(centre))


# The least and the greatest radius, and the range of the centre's depth below the skull.
_SIZES_AND_DEPTHS_MM = {
    "glioblastoma": (9, 32, (12, 90)),
    "low-grade glioma": (11, 40, (8, 45)),
    "metastasis": (6, 18, (9, 40)),
    "meningioma": (12, 32, (0, 12)),
    "resection": (12, 32, (3, 18)),
}
_ROUND = ("metastasis", "meningioma")


def with_mass_effect(shape: Shape, site: Site, grid: Volume, rng: np.random.Generator) -> Shape:
    """Push the brain away from a mass, or draw it towards a cavity. The skull stays in place.

    Parameters
    ----------
    shape : Shape
        Where each voxel of the grid lies in the anatomy.
    site : Site
        The lesion.
    grid : Volume
        Only its voxel size is read.
    rng : numpy.random.Generator
        The only source of randomness.
    """
    distance_mm = _lengths(site.offsets_mm) + np.float32(0.1)
    if site.kind in CAVITIES:
        displaced_mm, swelling = 0.0, -rng.uniform(0, 9) / (site.radius_mm + 15)
    else:
        # A glioma infiltrates, and so displaces less than its own volume.
        displaced_mm = site.radius_mm * (0.9 if site.kind in _ROUND else rng.uniform(0, 0.85))
        swelling = rng.uniform(0, 0.45)
    # Each voxel shows the anatomy at this fraction of its distance from the centre.
    shrunk = np.cbrt(np.maximum(1 - (np.float32(displaced_mm) / distance_mm) ** 3, 0.02))
    reach_mm = site.radius_mm * rng.uniform(1.2, 2) + 8
    shrunk *= 1 - swelling * np.exp(-((distance_mm / reach_mm) ** 2))
    freedom = np.clip(-shape.outside_skull_mm / 12, 0, 1)
    if site.kind == "meningioma":  # it lifts the brain off the skull
        freedom = np.maximum(freedom, site.depth_mm > -4)
    moves = site.offsets_mm * (freedom * (shrunk - 1))[..., None] / grid.spacing.astype(np.float32)
    fields = np.concatenate([shape.points[..., 3:], shape.from_ventricles_mm[..., None]], axis=-1)
    fields = displaced(fields, moves.astype(np.float32))
    points = np.concatenate([shape.points[..., :3], fields[..., :3]], axis=-1)
    return shape._replace(points=points, from_ventricles_mm=fields[..., 3])


def _lengths(vectors: np.ndarray) -> np.ndarray:
    return np.sqrt(np.einsum("...i,...i", vectors, vectors))

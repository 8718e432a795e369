"""Tell a whole head from a stripped brain by its skull: a dark layer beneath a bright one."""

import numpy as np

from mrseg.volume import Volume

RAYS, LONGEST_MM = 500, 160  # each ray is sampled every mm
OUTER_MM, INNER_MM = 22, 40  # below the surface: how deep the bone lies, and the brain beneath it
SURFACE_LEVEL = 0.25  # of the bright voxels
BONE_LEVEL = 0.7  # of the scalp above it and of the brain below it, whichever is darker
MOST_BELOW_BACKGROUND = 0.1  # as a share of the bright voxels
NEIGHBOURING_RAYS = 16  # a sulcus darkens one of them, and the skull all


def skull_share(scan: Volume, background: float) -> float:
    """The share of the object's surface that has a skull beneath it, from 0 to 1."""
    directions, inwards = _profiles(scan, np.float32(background))
    if len(inwards) < NEIGHBOURING_RAYS:
        return 0.0
    neighbours = np.argpartition(-directions @ directions.T, NEIGHBOURING_RAYS - 1, axis=1)
    inwards = np.median(inwards[neighbours[:, :NEIGHBOURING_RAYS]], axis=1)
    outer, brain = inwards[:, :OUTER_MM], np.median(inwards[:, OUTER_MM:], axis=1, keepdims=True)
    around = np.minimum(np.maximum.accumulate(outer, axis=1), brain)
    return float((outer < BONE_LEVEL * around).any(axis=1).mean())


def _profiles(scan: Volume, background: np.float32) -> tuple[np.ndarray, np.ndarray]:
    """The rays from the middle that meet a surface, and their values from there inwards."""
    steps = np.maximum(4 // scan.spacing, 1).astype(int)
    some = _finite(scan.data[:: steps[0], :: steps[1], :: steps[2]] - background)
    bright = some > max(some.mean(), 0)
    level = np.median(some[bright]) if bright.any() else 0
    # Much that is darker than the background, as after z-scoring, could pass for bone.
    if not level or (some < -SURFACE_LEVEL * level).sum() > MOST_BELOW_BACKGROUND * bright.sum():
        return np.empty((0, 3)), np.empty((0, INNER_MM))
    middle, directions = np.argwhere(bright).mean(axis=0) * steps, _directions()

    offsets_mm = directions[:, None] * np.arange(LONGEST_MM)[:, None]
    voxels = np.rint(middle + offsets_mm / scan.spacing).astype(int)
    in_view = ((voxels >= 0) & (voxels < scan.data.shape)).all(axis=-1)
    outwards = np.zeros(in_view.shape)
    outwards[in_view] = _finite(scan.data[*voxels[in_view].T] - background)

    is_tissue = outwards > SURFACE_LEVEL * level
    surface = LONGEST_MM - 1 - is_tissue[:, ::-1].argmax(axis=1)
    # A ray that leaves the field of view within the object has met no surface.
    met = (surface > INNER_MM) & (surface < in_view.sum(axis=1) - 1)
    depths = surface[met, None] - np.arange(INNER_MM)
    return directions[met], np.take_along_axis(outwards[met], depths, axis=1)


def _directions() -> np.ndarray:
    """Spread evenly over the sphere, along a golden spiral."""
    heights = np.linspace(-1, 1, RAYS)
    angles, radii = np.pi * (3 - np.sqrt(5)) * np.arange(RAYS), np.sqrt(1 - heights**2)
    return np.column_stack([radii * np.cos(angles), radii * np.sin(angles), heights])


def _finite(values: np.ndarray) -> np.ndarray:
    return np.nan_to_num(values, posinf=0, neginf=0)

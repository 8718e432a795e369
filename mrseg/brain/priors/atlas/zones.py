"""What Harvard-Oxford lacks: the cerebellum, the brain stem's end, and each ventricle's extent.

`training/zones.py` takes them from the label maps.
"""

import numpy as np
from scipy import ndimage

from mrseg.brain.networks.network import FOLDER
from mrseg.volume import Volume

UNSEEDED = 255


def zones_on(grid: Volume) -> np.ndarray:
    """The zones at the voxels of a 1 mm `grid` in the template, all as on the left side."""
    with np.load(FOLDER / "zones.npz", allow_pickle=False) as stored:
        zones, affine = stored["zones"], stored["affine"]
    x, y, z = map(np.add, grid.affine[:3, 3], map(np.arange, grid.data.shape))
    for axis, along_mm in enumerate((-abs(x), y, z)):
        zones = zones.take(np.rint(along_mm - affine[axis, 3]).astype(int), axis, mode="clip")
    return zones


def nearest_seed(seeds: np.ndarray, unseeded: int) -> np.ndarray:
    indices = ndimage.distance_transform_edt(
        seeds == unseeded, return_distances=False, return_indices=True
    )
    return seeds[*indices]

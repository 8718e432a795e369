"""Read the stored map of zones, which gives each voxel its part of the brain and its CSF space.

`maps.py` defines a zone. The map supplies what Harvard-Oxford lacks: the cerebellum, the lower end
of the brain stem, and the third and fourth ventricles. `training/zones.py` derives it from the
training label maps.
"""

import numpy as np
from scipy import ndimage

from mrseg.brain.networks.network import FOLDER
from mrseg.volume import Volume

UNLABELLED = 255


def zones_on(grid: Volume) -> np.ndarray:
    """The zones on a 1 mm `grid` in the template's space, with the left hemisphere's numbers."""
    with np.load(FOLDER / "zones.npz", allow_pickle=False) as stored:
        zones, affine = stored["zones"], stored["affine"]
    x, y, z = map(np.add, grid.affine[:3, 3], map(np.arange, grid.data.shape))
    for axis, along_mm in enumerate((-abs(x), y, z)):
        zones = zones.take(np.rint(along_mm - affine[axis, 3]).astype(int), axis, mode="clip")
    return zones


def nearest_label(seeds: np.ndarray, unseeded: int) -> np.ndarray:
    """Give each unlabelled voxel the label of the nearest labelled one.

    Parameters
    ----------
    seeds : int array (x, y, z)
        The labels. Distances are measured in voxels.
    unseeded : int
        The value of the unlabelled voxels.
    """
    indices = ndimage.distance_transform_edt(
        seeds == unseeded, return_distances=False, return_indices=True
    )
    return seeds[*indices]

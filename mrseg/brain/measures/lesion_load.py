"""How many lesions there are, how large, and how near to the ventricles."""

from collections.abc import Iterator

import numpy as np

from mrseg.brain.measures.fitted import FittedBrain
from mrseg.measures import Measure
from mrseg.quantities import known
from mrseg.structures import numbers_of


def lesion_load(fitted: FittedBrain, periventricular_mm: float = 10) -> Iterator[Measure]:
    """The lesions' count, and their total, periventricular and deep volumes.

    Parameters
    ----------
    fitted : FittedBrain
        The labelled brain.
    periventricular_mm : float
        A lesion's voxel is periventricular within this distance of a lateral ventricle.
    """
    if fitted.lesions is None:
        return
    from scipy import ndimage
    from scipy.spatial import KDTree

    brain, size = fitted.brain, int(fitted.lesions.sum())
    voxel_ml, spacing, grid = (
        brain.intensity.voxel_ml,
        brain.intensity.spacing,
        brain.on_grid(fitted.lesions),
    )
    yield known("volume", "lesions", size * voxel_ml, key=("lesions", "volume_ml"))
    _, count = ndimage.label(grid, np.ones((3, 3, 3), bool))
    yield known("lesion_count", "", count, key=("lesions", "count"))

    if fitted.structures is None:
        return
    ventricles = np.isin(fitted.structures.labels, numbers_of("Lateral-Ventricle"))
    if ventricles.any():
        distances_mm, _ = KDTree(np.argwhere(brain.on_grid(ventricles)) * spacing).query(
            np.argwhere(grid) * spacing, distance_upper_bound=2 * periventricular_mm
        )
        near = int((distances_mm <= periventricular_mm).sum())
        for part, voxels in (("periventricular", near), ("deep", size - near)):
            yield known(
                "volume", f"{part}-lesions", voxels * voxel_ml, key=("lesions", f"{part}_ml")
            )

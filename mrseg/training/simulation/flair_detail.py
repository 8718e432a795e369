"""Normal hyperintensities on a FLAIR, which must not be mistaken for lesions."""

import numpy as np
from nibabel.affines import apply_affine
from scipy import ndimage

from mrseg.interpolation import regridded
from mrseg.training.simulation.anatomy import Anatomy
from mrseg.training.simulation.contrasts import Contrast
from mrseg.training.simulation.fields import smooth_noise
from mrseg.training.simulation.materials import Material as M
from mrseg.training.simulation.shape import Shape
from mrseg.volume import Volume

LESION_BRIGHTNESS = (0.33, 1.15)  # the range of what a lesion adds to white matter's 1

# Each is a blurred line segment in the template's right hemisphere: its two ends and its σ in mm,
# and the greatest brightness that it adds.
BRIGHT_REGIONS = {
    "corticospinal tract": ((21, -17, 2), (24, -26, 48), 4.5, 0.3),
    "optic radiation": ((35, -38, 2), (24, -80, 5), 3.5, 0.28),
    "terminal zone": ((27, -42, 30), (28, -58, 22), 8, 0.3),
    "closed occipital horn": ((29, -62, 5), (17, -86, 3), 1.6, 0.55),
    "periaqueductal grey": ((0, -22, -7), (0, -37, -26), 4, 0.6),
    "hypothalamus": ((2, 6, -6), (2, -12, -10), 5, 0.6),
    "cingulate cortex": ((3, 44, 14), (3, 26, -14), 7, 0.4),
    "limen insulae": ((37, 8, -12), (27, -4, -20), 7, 0.5),
}


def with_bright_linings(contrast: Contrast, rng: np.random.Generator) -> Contrast:
    """A copy of a FLAIR's `contrast` in which healthy materials can be as bright as lesions."""
    means, patches, uniform = contrast.means.copy(), contrast.patches.copy(), rng.uniform
    cortex = uniform(0.92, 1.38)
    grey = slice(M.CORTEX, M.WHITE_MATTER)
    means[grey] = np.maximum(means[grey] + cortex - means[M.CORTEX], 0.6)
    means[M.OUTER_CORTEX] += max(uniform(-0.2, 0.4), 0)
    means[[M.HIPPOCAMPUS, M.AMYGDALA]] += uniform(0, 0.25)
    means[M.CHOROID_PLEXUS], patches[M.CHOROID_PLEXUS] = uniform(0.3, 1.3), uniform(0, 0.9)
    patches[[M.CORTEX, M.OUTER_CORTEX]] = uniform(0, 0.2)
    # CSF that flows is not suppressed.
    patches[[M.THIRD_VENTRICLE, M.FOURTH_VENTRICLE]] = max(uniform(-1, 1.5), 0)
    patches[[M.LATERAL_VENTRICLE, M.CSF]] = np.maximum(uniform(-4, 1, 2), 0)
    return contrast._replace(means=means, patches=patches)


def healthy_brightness(
    anatomy: Anatomy,
    shape: Shape,
    ventricles: np.ndarray,
    grid: Volume,
    rng: np.random.Generator,
) -> np.ndarray:
    """The brightness added to healthy tissue in each voxel, relative to what a lesion adds.

    `ventricles` is each voxel's partial-volume fraction of ventricle.
    """

    def near_ventricles(*sigmas_mm: float) -> np.ndarray:
        return ndimage.gaussian_filter(ventricles, sigmas_mm / grid.spacing, truncate=2.5)

    lining = np.minimum(4 * near_ventricles(*[rng.uniform(0.5, 1)] * 3), 1)
    caps = np.minimum(4 * near_ventricles(0.7, rng.uniform(0.7, 2), 0.7), 1)
    variation = np.exp(rng.uniform(0.1, 0.45) * smooth_noise(grid, rng.uniform(8, 25), rng))
    added = rng.uniform(0.05, 0.9) * variation * np.maximum(lining, rng.uniform(0.3, 1) * caps)
    added += rng.uniform(0.02, 0.08) * smooth_noise(grid, rng.uniform(6, 16), rng)
    added += max(rng.uniform(-0.1, 0.2), 0) * np.exp(-np.abs(shape.from_ventricles_mm) / 15)
    every_second = shape.points[::2, ::2, ::2, 3:]
    coordinates_mm = apply_affine(np.linalg.inv(anatomy.from_template), every_second)
    return added + regridded(
        _bright_regions(coordinates_mm.astype(np.float32), rng),
        np.diag([0.5, 0.5, 0.5, 1]),
        added.shape,
    )


def _bright_regions(coordinates_mm: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    added = np.zeros(coordinates_mm.shape[:3], np.float32)
    right = np.concatenate([abs(coordinates_mm[..., :1]), coordinates_mm[..., 1:]], axis=-1)
    for first, last, sigma_mm, max_added in BRIGHT_REGIONS.values():
        start, end = np.add([first, last], rng.normal(0, (1, 2, 2), (2, 3)), dtype=np.float32)
        position = ((right - start) @ (end - start) / np.sum((end - start) ** 2)).clip(0, 1)
        offsets = right - start - position[..., None] * (end - start)
        squares = np.einsum("...i,...i", offsets, offsets)
        added += rng.uniform(0, max_added) * np.exp(squares / np.float32(-2 * sigma_mm**2))
    return added

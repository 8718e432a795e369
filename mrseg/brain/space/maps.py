"""Maps in the template's space, on one grid for all scans, for voxel-based morphometry."""

import numpy as np
from nibabel.affines import apply_affine, from_matvec

from mrseg.contrasts import Contrast
from mrseg.registration.resample import blurred, sample
from mrseg.registration.transform import Transform
from mrseg.volume import Volume

SPACE = "MNI152NLin2009aSym"  # BIDS's name for the symmetric ICBM152 2009a
VOXEL_MM, SHAPE, ORIGIN_MM = 1.5, (121, 145, 125), (-90, -126, -84)
ANTIALIASING_MM = 0.5


def template_images(
    grey: Volume, scan: Volume, to_template: Transform, contrast: Contrast
) -> dict[str, Volume]:
    """By the ends of their names. Modulation keeps the amount of `grey` matter as it is warped."""
    affine = from_matvec(VOXEL_MM * np.eye(3), ORIGIN_MM)
    grid_mm = apply_affine(affine, np.moveaxis(np.indices(SHAPE), 0, -1))
    to_scan = to_template.inverse()
    points_mm, stretch = to_scan.apply(grid_mm), np.abs(to_scan.jacobian(grid_mm))

    modulated = (sample(blurred(grey, ANTIALIASING_MM), points_mm) * stretch).astype(np.float32)
    return {
        f"space-{SPACE}_label-GM_desc-modulated_probseg": Volume(modulated, affine),
        f"space-{SPACE}_desc-normalized_{contrast.suffix}": Volume(sample(scan, points_mm), affine),
    }

"""Maps in the template's space, on one grid for all scans, for voxel-based morphometry."""

import numpy as np
from nibabel.affines import apply_affine, from_matvec

from mrseg.contrasts import Contrast
from mrseg.registration.resample import blurred, sample
from mrseg.registration.transform import Transform
from mrseg.volume import Volume

SPACE = "MNI152NLin2009aSym"  # BIDS's name for the symmetric ICBM152 2009a
VOXEL_MM, SHAPE, ORIGIN_MM = 1.5, (121, 145, 125), (-90, -126, -84)


def template_images(
    grey: Volume,
    scan: Volume,
    to_template: Transform,
    contrast: Contrast,
    antialiasing_mm: float = 0.5,
) -> dict[str, Volume]:
    """Warp a scan and its grey matter to the template's space.

    The grey matter is modulated by the Jacobian determinant, which preserves its volume.

    Parameters
    ----------
    grey : Volume
        The partial-volume fraction of grey matter.
    scan : Volume
        The intensities.
    to_template : Transform
        From the scan's millimetres to the template's.
    contrast : Contrast
        The scan's. It gives the file's suffix.
    antialiasing_mm : float
        The σ by which the grey matter is blurred before it is resampled.

    Returns
    -------
    dict of Volume
        The two images, each of `SHAPE`, keyed by the end of its file name.
    """
    affine = from_matvec(VOXEL_MM * np.eye(3), ORIGIN_MM)
    grid_mm = apply_affine(affine, np.moveaxis(np.indices(SHAPE), 0, -1))
    to_scan = to_template.inverse()
    points_mm, jacobian = to_scan.apply(grid_mm), np.abs(to_scan.jacobian(grid_mm))

    modulated = (sample(blurred(grey, antialiasing_mm), points_mm) * jacobian).astype(np.float32)
    return {
        f"space-{SPACE}_label-GM_desc-modulated_probseg": Volume(modulated, affine),
        f"space-{SPACE}_desc-normalized_{contrast.suffix}": Volume(sample(scan, points_mm), affine),
    }

"""N4 (Tustison and others, 2010), the alternative to fitting the bias field in the loop."""

import numpy as np
import SimpleITK as sitk


def n4_field(
    intensity: np.ndarray,
    mask: np.ndarray,
    spacing: np.ndarray,
    sample_mm: float = 4.0,
    min_samples: int = 8,
    iterations: tuple[int, ...] = (30, 30, 30),
) -> np.ndarray:
    """Estimate the bias field with N4.

    Parameters
    ----------
    intensity : array (x, y, z)
        The scan, with 0 for no signal.
    mask : bool array (x, y, z)
        The voxels to fit to.
    spacing : array (3,)
        The voxel size, in mm.
    sample_mm : float
        The image is subsampled to about this spacing, for speed.
    min_samples : int
        Subsampling leaves at least this many voxels along each axis.
    iterations : tuple of int
        The largest number of iterations at each of N4's levels.

    Returns
    -------
    array (x, y, z)
        The multiplicative field, with a geometric mean of 1 in the mask.
    """
    image = sitk.GetImageFromArray(intensity)
    image.SetSpacing(spacing[::-1].tolist())
    inside = sitk.GetImageFromArray((mask & (intensity > 0)).astype(np.uint8))
    inside.CopyInformation(image)
    max_shrink = np.maximum(np.array(mask.shape) // min_samples, 1)
    shrink = np.clip(sample_mm // spacing, 1, max_shrink)
    factors = shrink[::-1].astype(int).tolist()

    n4 = sitk.N4BiasFieldCorrectionImageFilter()
    n4.SetMaximumNumberOfIterations(list(iterations))
    n4.SetNumberOfWorkUnits(1)  # more would change the order of its sums
    n4.Execute(sitk.Shrink(image, factors), sitk.Shrink(inside, factors))
    log_field = sitk.GetArrayFromImage(n4.GetLogBiasFieldAsImage(image))
    return np.exp(log_field - log_field[mask].mean())

"""N4 (Tustison and others, 2010), the alternative to fitting the bias field in the loop."""

import numpy as np
import SimpleITK as sitk

SAMPLE_MM, FEWEST_SAMPLES_ALONG_AN_AXIS = 4.0, 8
ITERATIONS_BY_LEVEL = [30, 30, 30]


def n4_field(intensity: np.ndarray, mask: np.ndarray, spacing: np.ndarray) -> np.ndarray:
    """The bias field at every voxel, with a geometric mean of 1 in the mask."""
    image = sitk.GetImageFromArray(intensity)
    image.SetSpacing(spacing[::-1].tolist())
    inside = sitk.GetImageFromArray((mask & (intensity > 0)).astype(np.uint8))
    inside.CopyInformation(image)
    most_shrink = np.maximum(np.array(mask.shape) // FEWEST_SAMPLES_ALONG_AN_AXIS, 1)
    shrink = np.clip(SAMPLE_MM // spacing, 1, most_shrink)
    factors = shrink[::-1].astype(int).tolist()

    n4 = sitk.N4BiasFieldCorrectionImageFilter()
    n4.SetMaximumNumberOfIterations(ITERATIONS_BY_LEVEL)
    n4.SetNumberOfWorkUnits(1)  # more would change the order of its sums
    n4.Execute(sitk.Shrink(image, factors), sitk.Shrink(inside, factors))
    log_field = sitk.GetArrayFromImage(n4.GetLogBiasFieldAsImage(image))
    return np.exp(log_field - log_field[mask].mean())

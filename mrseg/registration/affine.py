"""Similarity and affine registration by correlation, with SimpleITK."""

from contextlib import suppress

import numpy as np
import SimpleITK as sitk
from nibabel.affines import apply_affine, from_matvec

from mrseg.registration.resample import blurred, coarsened, sample
from mrseg.registration.similarity import correlation
from mrseg.registration.transform import Affine
from mrseg.volume import Volume

LEAST_STEP_MM, MOST_STEPS, RELAXATION, LEAST_GRADIENT = 0.02, 60, 0.7, 1e-8


class AffineLevel:
    """Two images at one resolution. Transforms run from the `fixed` one to the `moving` one.

    Only those voxels of `fixed` count at which `outside`, a map on its grid, is negative.
    """

    def __init__(self, fixed: Volume, outside: np.ndarray, moving: Volume, size_mm: float) -> None:
        self._fixed, self._size_mm = coarsened(fixed, size_mm), size_mm
        self._inside = coarsened(fixed.with_data(outside), size_mm).data < 0
        self.moving = blurred(moving, size_mm / 3)
        self._points = apply_affine(self._fixed.affine, np.argwhere(self._inside)[::2])
        self._values = self._fixed.data[self._inside][::2]

    def misfit(self, transform: Affine) -> float:
        """The negative correlation of the two images."""
        return -correlation(sample(self.moving, transform.apply(self._points)), self._values)

    def misfit_in_view(self, transform: Affine) -> float:
        """The same, without the points beyond the field of view, which `misfit` takes for dark."""
        values = sample(self.moving, transform.apply(self._points), outside=np.nan)
        seen = np.isfinite(values)
        return -correlation(values[seen], self._values[seen])

    def fit_similarity(self, start: Affine, centre_mm: np.ndarray) -> Affine:
        """The best rotation, shift and scale near `start`, which must have no other parts."""
        return self._descend(sitk.Similarity3DTransform(), start, centre_mm)

    def fit_affine(self, start: Affine, centre_mm: np.ndarray) -> Affine:
        return self._descend(sitk.AffineTransform(3), start, centre_mm)

    def _descend(self, transform: sitk.Transform, start: Affine, centre_mm: np.ndarray) -> Affine:
        transform.SetCenter(centre_mm.tolist())
        transform.SetMatrix(start.matrix[:3, :3].ravel().tolist())
        transform.SetTranslation((start.apply(centre_mm) - centre_mm).tolist())

        method = sitk.ImageRegistrationMethod()
        method.SetNumberOfWorkUnits(1)  # more would change the order of its sums
        method.SetMetricAsCorrelation()
        method.SetMetricFixedMask(_to_itk(self._fixed.with_data(self._inside.astype(np.uint8))))
        method.MetricUseFixedImageGradientFilterOff()
        method.MetricUseMovingImageGradientFilterOff()
        method.SetInterpolator(sitk.sitkLinear)
        method.SetOptimizerAsRegularStepGradientDescent(
            self._size_mm / 3, LEAST_STEP_MM, MOST_STEPS, RELAXATION, LEAST_GRADIENT
        )
        method.SetOptimizerScalesFromPhysicalShift()
        method.SetInitialTransform(transform)
        # ITK raises once the images no longer overlap. The caller will judge that fit a failure.
        with suppress(RuntimeError):
            method.Execute(_to_itk(self._fixed), _to_itk(self.moving))
        linear = np.reshape(transform.GetMatrix(), (3, 3))
        return Affine(from_matvec(linear, transform.TransformPoint((0.0, 0.0, 0.0))))


def _to_itk(volume: Volume) -> sitk.Image:
    """Both images stay in RAS, so ITK's own convention does not matter."""
    image = sitk.GetImageFromArray(volume.data.T)
    image.SetSpacing(volume.spacing.tolist())
    image.SetOrigin(volume.affine[:3, 3].tolist())
    image.SetDirection((volume.affine[:3, :3] / volume.spacing).ravel().tolist())
    return image

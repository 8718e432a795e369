"""A good scan as another scanner would give it. The benchmark of scanners and the tests use it."""

import numpy as np
from scipy import ndimage
from skimage.restoration import denoise_nl_means

from mrseg import Segmentation, Volume
from mrseg.volume import bounding_box

CORTEX, WHITE_MATTER = (3, 42), (2, 41)


class GoodScan:
    """It needs a result with the extras `aseg` and `bias`. A stripped scan stays stripped."""

    def __init__(self, result: Segmentation) -> None:
        self.scan = result.scan.upright()
        self._data = self.scan.data.astype(np.float32)
        self._labels = result.images["desc-aseg_dseg"].upright().data
        self._inside = self._labels > 0
        field = result.images["desc-bias_fieldmap"].upright().data
        self._field = np.where(self._inside, field, 1)
        self.grey, self.white = (
            float(np.median((self._data / self._field)[ndimage.binary_erosion(mask)]))
            for mask in (np.isin(self._labels, CORTEX), np.isin(self._labels, WHITE_MATTER))
        )

    def noisy(self, level: float, data: np.ndarray | None = None) -> Volume:
        """With more Rician noise, whose σ is this fraction of white matter."""
        data = self._data if data is None else data
        noise = np.random.default_rng(1).standard_normal((2, *data.shape), np.float32)
        real, imaginary = level * self.white * noise
        return self.scan.with_data(np.hypot(data + real, imaginary) * (self._data > 0))

    def smoothed(self, level: float, sigma_mm: float) -> Volume:
        """Noisy, and then filtered by a Gaussian."""
        smooth = ndimage.gaussian_filter(self.noisy(level).data, sigma_mm / self.scan.spacing)
        return self.scan.with_data(smooth * (self._data > 0))

    def denoised(self, level: float) -> Volume:
        """Noisy, and then filtered round the brain by scikit-image's non-local means."""
        data, box, sigma = self.noisy(level).data, bounding_box(self._inside), level * self.white
        data[box] = denoise_nl_means(data[box], 3, 1, h=sigma, sigma=sigma, preserve_range=True)
        return self.scan.with_data(data * (self._data > 0))

    def with_cortex_at(self, ratio: float, noise: float = 0.015) -> Volume:
        """With the cortex at this fraction of white matter. Zero and white matter stay."""
        corrected, grey = self._data / self._field / self.white, self.grey / self.white
        above = ratio + (corrected - grey) * (1 - ratio) / (1 - grey)
        remapped = np.where(corrected < grey, corrected * ratio / grey, above)
        return self.noisy(noise, remapped * self._field * self.white)

    def with_marrow(self, brightness: float = 1) -> Volume:
        """With fatty marrow in the upper half of the skull, 2 to 6 mm outside the mask."""
        distance_mm = ndimage.distance_transform_edt(~self._inside, self.scan.spacing)
        marrow = (distance_mm > 2) & (distance_mm <= 6)
        marrow[..., : round(ndimage.center_of_mass(self._inside)[2])] = False
        return self.scan.with_data(np.maximum(self._data, marrow * brightness * self.white))

    def pitched(self, degrees: float) -> Volume:
        """With the nose turned down, by linear interpolation, in a larger field of view."""
        return self.scan.with_data(ndimage.rotate(self._data, -degrees, (1, 2), order=1))

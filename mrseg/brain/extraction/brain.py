"""A scan cropped to its mask, with normalised intensities. Every later stage works on it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np
from nibabel.affines import from_matvec

from mrseg._runtime.threads import Result, in_threads
from mrseg.brain.abnormal import AbnormalMap
from mrseg.brain.extraction.background import normalised
from mrseg.brain.extraction.head import HeadPrediction
from mrseg.brain.space.registration import AffineRegistration
from mrseg.errors import InputError
from mrseg.volume import Box, Volume, bounding_box, uncrop

CHUNK_VOXELS = 2**15  # few enough that their coordinates stay in the processor's cache

MaskSource = Literal["given", "stripped", "trimmed", "extracted"]
"""Where the mask comes from: the user; a stripped scan's foreground; a loosely stripped scan, less
the tissue that was left round the brain; or brain extraction from a whole head."""


@dataclass(frozen=True)
class Brain:
    """A scan cropped to its mask, with a border of one voxel."""

    intensity: Volume
    mask: np.ndarray
    zero: float
    unit: float
    """The scan's own intensities are `zero` + `unit` × `intensity`."""
    source: MaskSource
    box: Box
    scan_shape: tuple[int, ...]
    abnormal: AbnormalMap
    """The voxels that are known to be abnormal before the segmentation."""
    head: HeadPrediction | None = None
    registration: AffineRegistration | None = None

    def padded(
        self, margin_mm: float, max_radius_mm: float = 150, brain_stem_mm2: float = 500
    ) -> Volume:
        """The intensities, padded with zeros except where the field of view cuts the brain.

        Parameters
        ----------
        margin_mm : float
            The width of the padding.
        max_radius_mm : float
            The radius of curvature of the flattest part of a brain's surface.
        brain_stem_mm2 : float
            The brain stem's cross-section, in which even a whole brain may end.
        """
        mask, spacing = self.mask[1:-1, 1:-1, 1:-1], self.intensity.spacing
        widths = []
        for axis, step_mm in enumerate(spacing):
            # A whole brain ends in a small spherical cap. A larger last slice means it was cut off.
            cap_mm2 = 2 * np.pi * max_radius_mm * step_mm + brain_stem_mm2
            slices = np.moveaxis(mask, axis, 0)
            areas_mm2 = [slices[end].sum() * spacing.prod() / step_mm for end in (0, -1)]
            margin = int(np.ceil(margin_mm / step_mm))
            widths.append([margin if area < cap_mm2 else 0 for area in areas_mm2])
        shift = from_matvec(np.eye(3), [1 - before for before, _ in widths])
        data = np.pad(self.intensity.data[1:-1, 1:-1, 1:-1], widths)
        return Volume(data, self.intensity.affine @ shift)

    def window(self, reach_mm: float) -> list[int]:
        """The size, in voxels along each axis, of a filter with a given radius.

        Parameters
        ----------
        reach_mm : float
            The radius. It is at least one voxel along each axis.
        """
        return [2 * max(round(reach_mm / step_mm), 1) + 1 for step_mm in self.intensity.spacing]

    def in_chunks(self, function: Callable[[slice, np.ndarray], Result]) -> list[Result]:
        """Call a function in threads, for a few planes of the mask at a time.

        Parameters
        ----------
        function : callable
            It receives `rows`, a slice into any array `(n, ...)` of the mask's voxels, and `voxels`
            `(m, 3)`, their indices on the mask's grid. m may be 0.

        Returns
        -------
        list
            The function's result for each chunk, in order.
        """
        starts = np.append(0, np.cumsum([np.count_nonzero(plane) for plane in self.mask]))
        step = max(CHUNK_VOXELS * len(self.mask) // starts[-1], 1)
        first_chunk_voxels = np.indices(self.mask[:step].shape, float).reshape(3, -1)

        def process_chunk(first: int) -> Result:
            voxels = first_chunk_voxels.take(
                np.flatnonzero(self.mask[first : first + step]), axis=1
            )
            voxels[0] += first
            return function(slice(starts[first], starts[first] + voxels.shape[1]), voxels.T)

        return in_threads(process_chunk, range(0, len(self.mask), step))

    def in_mask(self, image: np.ndarray) -> np.ndarray:
        """The values `(n,)` of an image at the voxels of the mask.

        Parameters
        ----------
        image : array (x, y, z)
            On the scan's grid.
        """
        return _bordered(image[self.box])[self.mask]

    def on_grid(self, values: np.ndarray) -> np.ndarray:
        """An image on the mask's grid, with the given values in the mask and 0 elsewhere.

        Parameters
        ----------
        values : array (n,)
            One for each voxel of the mask.
        """
        image = np.zeros(self.mask.shape, values.dtype)
        image[self.mask] = values
        return image

    def on_scan(self, values: np.ndarray) -> np.ndarray:
        """An image on the scan's grid, with the given values in the mask and 0 elsewhere.

        Parameters
        ----------
        values : array (n,)
            One for each voxel of the mask.
        """
        return uncrop(self.on_grid(values)[1:-1, 1:-1, 1:-1], self.box, self.scan_shape)


def cropped_to_mask(
    scan: Volume,
    scan_mask: np.ndarray,
    background: float,
    source: MaskSource,
    head: HeadPrediction | None,
) -> Brain:
    """Crop a scan to its mask, and normalise its intensities.

    Parameters
    ----------
    scan : Volume
        The whole scan.
    scan_mask : bool array (x, y, z)
        The brain's mask, on the scan's grid.
    background : float
        The intensity of no signal.
    source : MaskSource
        Where the mask comes from.
    head : HeadPrediction or None
        The head network's prediction, if it has been run.
    """
    if not scan_mask.any():
        raise InputError("it has no voxel of brain to segment.")
    box = bounding_box(scan_mask)
    mask = _bordered(scan_mask[box])
    intensity, zero, unit = normalised(_bordered(scan.data[box]), mask, background)
    affine = scan.cropped(box).affine @ from_matvec(np.eye(3), [-1, -1, -1])
    image, normal = Volume(intensity, affine), AbnormalMap.empty(int(np.count_nonzero(mask)))
    return Brain(image, mask, zero, unit, source, box, scan.data.shape, normal, head)


def _bordered(array: np.ndarray) -> np.ndarray:
    return np.pad(np.ascontiguousarray(array), 1)

"""A scan cropped to its mask, with its intensities on one scale. Every later stage works on it."""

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

FLATTEST_RADIUS_MM, BRAIN_STEM_MM2 = 150, 500
CHUNK_VOXELS = 2**15  # their coordinates stay in the processor's cache

MaskSource = Literal["given", "stripped", "trimmed", "extracted"]
"""What was left round a loosely stripped brain is trimmed. Only a whole skull is extracted."""


@dataclass(frozen=True)
class Brain:
    """A scan cropped to its mask, with a border of one voxel."""

    intensity: Volume
    mask: np.ndarray
    zero: float
    unit: float
    """The scan's own intensities are `zero` + `unit` × ours."""
    source: MaskSource
    box: Box
    scan_shape: tuple[int, ...]
    abnormal: AbnormalMap
    """What is known to be abnormal before the voxels are labelled."""
    head: HeadPrediction | None = None
    registration: AffineRegistration | None = None

    def surroundings(self, margin_mm: float) -> Volume:
        """The intensities with a margin of zeros, except where the field of view cut the brain."""
        mask, spacing = self.mask[1:-1, 1:-1, 1:-1], self.intensity.spacing
        widths = []
        for axis, step_mm in enumerate(spacing):
            # A round brain's last slice is a small cap. A larger one was cut.
            cap_mm2 = 2 * np.pi * FLATTEST_RADIUS_MM * step_mm + BRAIN_STEM_MM2
            areas_mm2 = [mask.take(end, axis).sum() * spacing.prod() / step_mm for end in (0, -1)]
            margin = int(np.ceil(margin_mm / step_mm))
            widths.append([margin if area < cap_mm2 else 0 for area in areas_mm2])
        shift = from_matvec(np.eye(3), [1 - before for before, _ in widths])
        data = np.pad(self.intensity.data[1:-1, 1:-1, 1:-1], widths)
        return Volume(data, self.intensity.affine @ shift)

    def window(self, reach_mm: float) -> list[int]:
        """The size of a filter that reaches so far, and at least one voxel, along each axis."""
        return [2 * max(round(reach_mm / step_mm), 1) + 1 for step_mm in self.intensity.spacing]

    def in_chunks(self, function: Callable[[slice, np.ndarray], Result]) -> list[Result]:
        """Call `function(rows, voxels)` in threads, for a few planes of the mask at a time.

        `rows` slices any array `(n, ...)` of the mask's voxels. `voxels` `(m, 3)` may be empty.
        """
        starts = np.append(0, np.cumsum([np.count_nonzero(plane) for plane in self.mask]))
        step = max(CHUNK_VOXELS * len(self.mask) // starts[-1], 1)
        of_first_planes = np.indices(self.mask[:step].shape, float).reshape(3, -1)

        def of_planes(first: int) -> Result:
            voxels = of_first_planes.take(np.flatnonzero(self.mask[first : first + step]), axis=1)
            voxels[0] += first
            return function(slice(starts[first], starts[first] + voxels.shape[1]), voxels.T)

        return in_threads(of_planes, range(0, len(self.mask), step))

    def in_mask(self, image: np.ndarray) -> np.ndarray:
        """The values that an image on the scan's grid has at the voxels of the mask."""
        return _bordered(image[self.box])[self.mask]

    def on_grid(self, values: np.ndarray) -> np.ndarray:
        """An image on the mask's grid with `values` at its voxels, and 0 elsewhere."""
        image = np.zeros(self.mask.shape, values.dtype)
        image[self.mask] = values
        return image

    def on_scan(self, values: np.ndarray) -> np.ndarray:
        """The same as `on_grid`, on the scan's grid."""
        return uncrop(self.on_grid(values)[1:-1, 1:-1, 1:-1], self.box, self.scan_shape)


def cropped_to_mask(
    scan: Volume,
    found: np.ndarray,
    background: float,
    source: MaskSource,
    head: HeadPrediction | None,
) -> Brain:
    """`found` is the mask on the scan's grid, and `background` the value of no signal."""
    if not found.any():
        raise InputError("it has no voxel of brain to segment.")
    box = bounding_box(found)
    mask = _bordered(found[box])
    intensity, zero, unit = normalised(_bordered(scan.data[box]), mask, background)
    affine = scan.cropped(box).affine @ from_matvec(np.eye(3), [-1, -1, -1])
    image, normal = Volume(intensity, affine), AbnormalMap.empty(int(np.count_nonzero(mask)))
    return Brain(image, mask, zero, unit, source, box, scan.data.shape, normal, head)


def _bordered(array: np.ndarray) -> np.ndarray:
    return np.pad(np.ascontiguousarray(array), 1)

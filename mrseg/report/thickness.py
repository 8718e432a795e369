"""Slices of a scan whose cortex is coloured by its thickness."""

import numpy as np
from scipy import ndimage

from mrseg.report.outlines import Outlines
from mrseg.structures import numbers_of
from mrseg.volume import Volume, bounding_box

COLOURS_BY_MM = {1.5: "#3048d0", 2: "#20a8e0", 2.5: "#40d070", 3: "#f0e030", 3.5: "#f07020"}
KEY = {f"{mm:g} mm": colour for mm, colour in COLOURS_BY_MM.items()}
_RANGE_MM = 0, max(COLOURS_BY_MM)


class ThicknessSlices:
    """The arguments are as for `Outlines`. `thickness` is 0 outside the cortex."""

    def __init__(self, thickness: Volume, structures: np.ndarray, to_scan: np.ndarray) -> None:
        box = bounding_box(structures > 0)
        cropped = thickness.cropped(box)
        values = np.ascontiguousarray(cropped.data)
        # Interpolation would mix the zeros in, and draw a thin rim.
        widened = np.where(values > 0, values, ndimage.maximum_filter(values, 3))
        self._map = Outlines(cropped.with_data(widened), structures[box], to_scan, _RANGE_MM)
        stops = np.array([list(bytes.fromhex(colour[1:])) for colour in COLOURS_BY_MM.values()])
        levels_mm = np.linspace(*_RANGE_MM, 256)
        channels = [np.interp(levels_mm, list(COLOURS_BY_MM), channel) for channel in stops.T]
        self._palette = np.column_stack(channels).astype(np.uint8)

    def over(self, grey: np.ndarray, axis: int, cut_mm: float, pixels_per_mm: float) -> np.ndarray:
        """The scan's `grey` slice at that place, as RGB with its cortex coloured."""
        levels, structures = self._map.sample(axis, cut_mm, pixels_per_mm)
        is_cortex = np.isin(structures, numbers_of("Cerebral-Cortex")) & (levels > 0)
        return np.where(is_cortex[..., None], self._palette[levels], grey[..., None])

"""Slices of an upright volume and its labels as pictures, in true proportion."""

import numpy as np
from PIL import Image

from mrseg.labels import LUNG_LABELS, Label
from mrseg.volume import Volume, bounding_box, with_margins

# For each axis that is cut: the plane's name, and the sides at its left and right.
PLANES = (("sagittal", "P", "A"), ("coronal", "L", "R"), ("axial", "L", "R"))
# A little off the middle: the midline shows mostly the brain's fissure, or the heart.
BRAIN_CUTS, LUNG_CUTS = (0.42, 0.5, 0.56), (0.72, 0.42, 0.55)
MARGIN_MM, FILL_ALPHA = 15, 150


class View:
    """A scan and its labels. All but a chest is cropped to them, with room to judge their edge."""

    def __init__(self, scan: Volume, found: np.ndarray, legend: tuple[Label, ...]) -> None:

        self.legend, self._picture, self._lungs = legend, scan.picture, legend == LUNG_LABELS
        box = tuple(slice(None) for _ in range(3))
        scanned = np.ones((1, 1, 1), bool)
        if self._lungs and not scan.picture:
            # The whole field of view, since a crop to what was found would hide what was lost.
            if min(scan.data.shape[:2]) > 1:
                from mrseg.lung.field import field_of_view

                field = field_of_view(scan.data)
                box = (*bounding_box(field)[:2], slice(None))
                scanned = field[box]
        elif legend[0].value > 0 and not scan.picture:
            box = with_margins(bounding_box(found > 0), MARGIN_MM / scan.spacing)
        self._data, self._found = scan.data[box], found[box]
        if scan.picture:  # as its file shows it
            self._data, self._found = self._data[::-1], self._found[::-1]
        self.shape = self._data.shape
        # The part that the slices cut through.
        self._subject = tuple(slice(0, size) for size in self.shape)
        if self._lungs and self._found.any():
            self._subject = bounding_box(self._found > 0)
        self._extent = scan.spacing * self.shape
        self.axes = [axis for axis in range(3) if np.delete(self.shape, axis).min() > 1] or [2]

        step = int((self._data.size / 50_000) ** (1 / max(len(self.axes), 2))) + 1
        some = np.s_[::step, ::step, ::step]
        values = self._data[some].astype(float)
        values = values[np.isfinite(values) & scanned[some]]  # Padding must not set the greys.
        self._black, white = np.percentile(values if values.size else [0], [0.5, 99.7])
        self._range = white - self._black or 1

    def middle(self, axis: int) -> int:
        return self.index(axis, (LUNG_CUTS if self._lungs else BRAIN_CUTS)[axis])

    def index(self, axis: int, share: float) -> int:
        """The slice that lies a share of the way through the view, or through its lungs."""
        side = self._subject[axis]
        return int(side.start + share * (side.stop - side.start))

    def captions(self, axis: int) -> tuple[str, str, str]:
        if not self._picture:
            return PLANES[axis]
        return ("", "R", "L") if self._lungs and axis == 2 else ("", "", "")

    def render(self, axis: int, index: int, longest: int) -> tuple[Image.Image, Image.Image]:
        """The grey slice, and its labels on a clear ground."""
        grey, labels = self.sample(axis, index, longest)
        return Image.fromarray(grey), self._coloured(labels)

    def sample(self, axis: int, index: int, longest: int) -> tuple[np.ndarray, np.ndarray]:
        """A slice's greys and labels, both uint8. No plane is over `longest` pixels."""
        scale = longest / max(np.delete(self._extent, other).max() for other in self.axes)
        width, height = np.maximum(np.delete(self._extent, axis) * scale, 1).round().astype(int)
        plane, labels = (np.moveaxis(a, axis, 0)[index].T[::-1] for a in (self._data, self._found))
        shades = np.clip(np.nan_to_num((plane - np.float64(self._black)) / self._range), 0, 1)
        grey = Image.fromarray((shades * 255).astype(np.uint8))
        marks = Image.fromarray(np.ascontiguousarray(labels))
        return (
            np.asarray(grey.resize((width, height), Image.Resampling.BILINEAR)),
            np.asarray(marks.resize((width, height), Image.Resampling.NEAREST)),
        )

    def _coloured(self, labels: np.ndarray) -> Image.Image:
        if self._lungs:  # a fill would hide the scan
            around = np.pad(labels, 2)
            shifted = (around[4:, 2:-2], around[:-4, 2:-2], around[2:-2, 4:], around[2:-2, :-4])
            labels = labels * np.any([labels != other for other in shifted], axis=0)
        palette = np.zeros((256, 4), np.uint8)
        for label in self.legend:
            palette[label.value] = [
                *bytes.fromhex(label.color[1:]),
                255 if self._lungs else FILL_ALPHA,
            ]
        return Image.fromarray(palette.take(labels, axis=0))

"""A brain's structures as thin outlines over its scan, in slices of the template's frame."""

from collections.abc import Mapping, Sequence

import numpy as np
from PIL import Image

from mrseg._runtime.threads import in_threads
from mrseg.interpolation import commonest, interpolate
from mrseg.structures import FOCAL_ASEG_LABELS, STRUCTURE_LABELS, STRUCTURES, numbers_of
from mrseg.volume import Volume, bounding_box, with_margins

PIXELS_PER_MM = 1.7
EXTENT_MM = ((-88, 88), (-122, 90), (-80, 94))
MARGIN_MM = 25
HEADROOM = 1.3  # white matter stays light grey, so that every line shows on it
FOCAL_TINT = np.uint8(40)  # the opacity, of 255

MASK_EDGE, LESIONS = "#ffffff", "WM-hypointensities"
# Where two structures meet, the one later here is drawn. The cortex shows by its neighbours' lines.
DRAWN = {
    "Cerebral-Cortex": "cortex",
    "Cerebellum-Cortex": "cerebellum",
    "Cerebellum-White-Matter": "",
    "Cerebral-White-Matter": "white matter",
    "Brain-Stem": "brain stem",
    LESIONS: "lesions",
    "Lateral-Ventricle": "ventricles",
    "3rd-Ventricle": "",
    "4th-Ventricle": "",
    "Thalamus": "thalamus",
    "Caudate": "caudate",
    "Putamen": "putamen",
    "Pallidum": "pallidum",
    "Accumbens-area": "accumbens",
    "Hippocampus": "hippocampus",
    "Amygdala": "amygdala",
    "Cavity": "cavity",
    "Mass": "mass",
}
NUMBERS = {name: numbers_of(name) for name in STRUCTURES}
NUMBERS |= {label.name: (label.value, label.value) for label in FOCAL_ASEG_LABELS}
COLOURS = {
    label.name.removeprefix("Left-"): label.color for label in STRUCTURE_LABELS + FOCAL_ASEG_LABELS
}
ABNORMAL = (LESIONS, "Cavity", "Mass")
OPACITY = {"Cerebral-Cortex": 0.65, "Cerebral-White-Matter": 0.7}  # these are the longest lines


def drawn_in(structures: np.ndarray) -> dict[str, str]:
    """What is `DRAWN` in a map of `structures`: all but a mass or a cavity that it lacks."""
    absent = {label.name for label in FOCAL_ASEG_LABELS if label.value not in structures}
    return {name: word for name, word in DRAWN.items() if name not in absent}


class Outlines:
    """Draws slices of one scan. `to_scan` `(4, 4)` takes the template's mm to the scan's.

    A `window` gives the values of black and white, which are otherwise taken from the scan.
    """

    def __init__(
        self,
        scan: Volume,
        structures: np.ndarray,
        to_scan: np.ndarray,
        window: tuple[float, float] | None = None,
        only_lesions: bool = False,
    ) -> None:
        box = with_margins(bounding_box(structures > 0), MARGIN_MM / scan.spacing)
        scan, structures = scan.cropped(box), structures[box]
        black, white = window or _window(scan.data, structures)
        self._black, self._range = np.float32(black), np.float32(white - black or 1)
        self._ranks = _ranks(only_lesions)
        # A black border shows where the field of view ends.
        # Each copy keeps the order that its axes have in memory, which is several times quicker.
        self._axes = [np.argsort(-np.abs(each.strides)) for each in (scan.data, structures)]
        self._values = _bordered(scan.data.transpose(self._axes[0]), self._black)[..., None]
        self._structures = _bordered(structures.transpose(self._axes[1]), np.uint8(0))
        self._to_voxels = np.linalg.inv(scan.affine) @ to_scan
        self._to_voxels[:3, 3] += 1

    def row(self, axis: int, cuts: Sequence[int]) -> Mapping[int, Image.Image]:
        """The slices across one axis, by their coordinate."""
        return dict(zip(cuts, in_threads(lambda mm: self.slice(axis, mm), cuts), strict=True))

    def slice(self, axis: int, cut_mm: float) -> Image.Image:
        grey, structures = self.sample(axis, cut_mm, PIXELS_PER_MM)
        picture = Image.fromarray(grey).convert("RGB")
        for label in FOCAL_ASEG_LABELS:  # a tint sets these apart from the structures' lines
            if (within := structures == label.value).any():
                picture.paste(label.color, mask=Image.fromarray(FOCAL_TINT * within))
        lines = Image.fromarray(_palette().take(_edges(self._ranks.take(structures)), axis=0))
        picture.paste(lines, mask=lines)
        return picture

    def sample(
        self, axis: int, cut_mm: float, pixels_per_mm: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """A slice's greys and structures, both uint8."""
        across, up = (other for other in range(3) if other != axis)
        columns, rows = (np.arange(*EXTENT_MM[a], 1 / pixels_per_mm) for a in (across, up))
        steps = self._to_voxels[:3, :, None, None].astype(np.float32)
        first_row = cut_mm * steps[:, axis] + steps[:, 3] + steps[:, across] * columns
        voxels = np.add(steps[:, up] * rows[::-1, None], first_row, dtype=np.float32)
        shape, voxels = voxels.shape[1:], voxels.reshape(3, -1)
        values = interpolate(self._values, voxels[self._axes[0]].T).reshape(shape)
        shades = (values - self._black) / self._range
        shades[~np.isfinite(shades)] = 0
        structures = commonest(self._structures, voxels[self._axes[1]].T).reshape(shape)
        return (255 * np.clip(shades, 0, 1)).astype(np.uint8), structures


def _window(values: np.ndarray, structures: np.ndarray) -> tuple[float, float]:
    some = np.nan_to_num(values[::3, ::3, ::3], posinf=0, neginf=0)
    black = float(np.percentile(some, 0.5))
    bright = float(np.percentile(some[structures[::3, ::3, ::3] > 0], 99.5))
    return black, black + HEADROOM * (bright - black)


def _bordered(data: np.ndarray, border: np.generic) -> np.ndarray:
    """A copy in C order, and in the type of `border`."""
    whole = np.full(np.add(data.shape, 2), border)
    whole[1:-1, 1:-1, 1:-1] = data
    return whole


# A rank is 0 outside the mask, 1 for the outer CSF, and then follows DRAWN.
_FIRST_DRAWN, _MASK_LINE = 2, 1


def _ranks(only_lesions: bool) -> np.ndarray:
    ranks = np.zeros(256, np.uint8)
    ranks[[label.value for label in STRUCTURE_LABELS]] = 1
    for rank, name in enumerate(DRAWN, _FIRST_DRAWN):
        if name in ABNORMAL or not only_lesions:
            ranks[list(NUMBERS[name])] = rank
    return ranks


def _edges(ranks: np.ndarray) -> np.ndarray:
    """The rank of each pixel that has a lower one beside it, and 0 for the others."""
    padded = np.pad(ranks, 1, mode="edge")
    beside = [padded[2:, 1:-1], padded[:-2, 1:-1], padded[1:-1, 2:], padded[1:-1, :-2]]
    edges = ranks * (np.min(beside, axis=0) < ranks)
    edges[(edges == _MASK_LINE)] = 0
    edges[(ranks == 0) & (np.max(beside, axis=0) > 0)] = _MASK_LINE
    return edges


def _palette() -> np.ndarray:
    colours = [(MASK_EDGE, 0.0), (MASK_EDGE, 0.8)]
    colours += [(COLOURS[name], OPACITY.get(name, 1)) for name in DRAWN]
    rows = [[*bytes.fromhex(colour[1:]), 255 * opacity] for colour, opacity in colours]
    return np.array(rows, np.uint8)

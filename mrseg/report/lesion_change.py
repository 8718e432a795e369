"""A picture of the largest changed lesions: the FLAIR before, and the FLAIR now with outlines."""

import io

import numpy as np
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage

from mrseg.labels import LESION_CHANGE_LABELS
from mrseg.report.qc import FAINT, INK
from mrseg.volume import Volume, bounding_box

FILE = "desc-lesionchange_qc.png"
SLICES, PIXELS_PER_MM = 6, 1.8
USUAL_HEIGHTS = (0.3, 0.42, 0.5, 0.58, 0.66, 0.74)  # as fractions of the brain's
WHITE = 1.9  # times white matter's intensity
MARGIN, LINE = 90, 32  # pixels


def picture(before: Volume, after: Volume, changes: Volume) -> bytes:
    """A PNG file with a column for each axial slice, and a row for each visit.

    The three volumes are upright and on one grid. Both FLAIRs have white matter at 1.
    """
    box = bounding_box(after.data > 0)
    before, after, changes = (each.cropped(box) for each in (before, after, changes))
    columns = [_column(before, after, changes, index) for index in _slice_indices(changes.data)]
    pixels = np.hstack(columns)
    canvas = Image.new("RGB", (pixels.shape[1] + MARGIN + LINE, pixels.shape[0] + LINE))
    canvas.paste(Image.fromarray(pixels), (MARGIN, 0))

    draw = ImageDraw.Draw(canvas)
    draw.font = ImageFont.load_default(26)
    for row, name in enumerate(("before", "now")):
        top = row * len(pixels) // 2
        draw.text((6, top + LINE), name, INK)
        for x, side in ((MARGIN - 10, "L"), (canvas.width - 12, "R")):
            draw.text((x, top + len(pixels) // 4), side, FAINT, anchor="mm")
    for place, label in enumerate(LESION_CHANGE_LABELS):
        draw.text((MARGIN + 150 * place, len(pixels)), label.abbreviation, label.color)
    file = io.BytesIO()
    canvas.save(file, "PNG", compress_level=4)
    return file.getvalue()


def _slice_indices(changes: np.ndarray) -> list[int]:
    """The slices through the largest changes. New lesions come first, and shrunk ones last."""
    chosen: list[int] = []
    for label in LESION_CHANGE_LABELS:
        regions, _ = ndimage.label(changes == label.value, np.ones((3, 3, 3)))
        heights = [voxels[2] for voxels in ndimage.value_indices(regions, ignore_value=0).values()]
        for of_lesion in sorted(heights, key=len, reverse=True):
            if not np.isin(chosen, of_lesion).any():
                chosen.append(int(np.bincount(of_lesion).argmax()))
    usual = [int(fraction * changes.shape[2]) for fraction in USUAL_HEIGHTS]
    # The usual slices fill the rest, those first that lie furthest from the chosen ones.
    usual.sort(key=lambda index: -min((abs(index - other) for other in chosen), default=0))
    return sorted([*chosen, *usual][:SLICES])


def _column(before: Volume, after: Volume, changes: Volume, index: int) -> np.ndarray:
    size = tuple(np.round(after.spacing[:2] * after.data.shape[:2] * PIXELS_PER_MM).astype(int))

    def resized(plane: np.ndarray) -> np.ndarray:
        image = Image.fromarray(np.ascontiguousarray(plane.T[::-1], np.float32))
        return np.asarray(image.resize(size, Image.Resampling.BILINEAR))

    greys = (resized(each.data[:, :, index]) / WHITE for each in (before, after))
    panels = [np.dstack([(255 * grey.clip(0, 1)).astype(np.uint8)] * 3) for grey in greys]
    for label in LESION_CHANGE_LABELS:
        inside = resized(changes.data[:, :, index] == label.value) > 0.4
        # The outline stands off the lesion, so that it hides none of it.
        gap, outer = (ndimage.binary_dilation(inside, iterations=width) for width in (3, 5))
        panels[1][outer & ~gap] = list(bytes.fromhex(label.color[1:]))
    return np.vstack(panels)

"""The quality-control picture: the scan in three planes, with its labels or their outlines."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from nibabel.affines import apply_affine
from PIL import Image, ImageDraw, ImageFont

from mrseg.labels import LUNG_LABELS, Label
from mrseg.report import slices
from mrseg.structures import FOCAL_ASEG_LABELS
from mrseg.volume import Volume

PANEL, MARGIN, LINE, HISTOGRAM, LETTER, SWATCH = 400, 22, 34, 170, 8, 16  # pixels
MOST_IN_KEY = 12
# Along each of the template's axes, through the deep structures and the ventricles.
CUTS_MM = ((-28, -12, 2, 12, 28), (-62, -36, -20, -8, 10, 34), (-34, -18, -4, 8, 24, 46))
LESION_CUTS_MM = (-4, 8, 17, 26, 35, 46)
THICKNESS_CUTS_MM = (-30, -12, 6, 24, 42, 58)
INK, FAINT = "#e8e8e8", "#999999"


def qc_picture(
    scan: Volume,
    found: np.ndarray,
    legend: tuple[Label, ...],
    title: str,
    details: Mapping[str, Any],
) -> Image.Image:
    """`scan` is upright, and `found` lies on its grid. `details` are the sidecar's."""
    parts = [_planes(slices.View(scan, found, legend)), _key(_colours_by_name(legend))]
    if "thresholds" in details and "histogram" in details:
        parts.append(_histogram(details["histogram"], details["thresholds"], parts[0].width))
    return _stacked(title, parts)


def structures_picture(
    scan: Volume,
    structures: np.ndarray,
    to_scan: np.ndarray,
    flair: Volume | None,
    thickness: Volume | None,
    title: str,
) -> Image.Image:
    """A row of slices for each plane. `to_scan` is the affine registration."""
    from mrseg.report.outlines import COLOURS, MASK_EDGE, PIXELS_PER_MM, Outlines, drawn_in

    outlines = Outlines(scan, structures, to_scan)
    rows = [_row(outlines.row(axis, CUTS_MM[axis]), axis) for axis in (2, 1, 0)]
    focal_cuts_mm = _cuts_through_focal(scan, structures, to_scan)
    if focal_cuts_mm:
        only_lesions = Outlines(scan, structures, to_scan, only_lesions=True)
        rows.append(_row(only_lesions.row(2, focal_cuts_mm), 2))
    if flair:
        on_flair = Outlines(flair, structures, to_scan, only_lesions=True)
        rows.append(_row(on_flair.row(2, focal_cuts_mm or LESION_CUTS_MM), 2, "FLAIR, "))
    key = {word: COLOURS[name] for name, word in drawn_in(structures).items() if word}
    rows.append(_key(key | {"mask": MASK_EDGE}))
    if thickness:
        from mrseg.report.thickness import KEY as THICKNESS_KEY
        from mrseg.report.thickness import ThicknessSlices

        coloured, pictures = ThicknessSlices(thickness, structures, to_scan), {}
        for cut_mm in THICKNESS_CUTS_MM:
            grey, _ = outlines.sample(2, cut_mm, PIXELS_PER_MM)
            pictures[cut_mm] = Image.fromarray(coloured.over(grey, 2, cut_mm, PIXELS_PER_MM))
        rows += [_row(pictures, 2, "thickness, "), _key(THICKNESS_KEY)]
    return _stacked(title, rows)


def _cuts_through_focal(scan: Volume, structures: np.ndarray, to_scan: np.ndarray) -> list[int]:
    """Axial cuts that divide the masses and cavities into equal volumes, if there are any."""
    is_focal = structures >= FOCAL_ASEG_LABELS[0].value  # every structure has a lower number
    if not is_focal.any():
        return []
    heights_mm = apply_affine(np.linalg.inv(to_scan) @ scan.affine, np.argwhere(is_focal))[:, 2]
    quantiles = np.linspace(0.04, 0.96, len(LESION_CUTS_MM))
    return sorted({round(mm) for mm in np.quantile(heights_mm, quantiles)})


def _row(pictures: Mapping[int, Image.Image], axis: int, prefix: str = "") -> Image.Image:
    width, height = next(iter(pictures.values())).size
    canvas, draw = _blank(2 * MARGIN + width * len(pictures), height + MARGIN)
    for position, (cut_mm, picture) in enumerate(pictures.items()):
        left = MARGIN + position * width
        canvas.paste(picture, (left, 0))
        draw.text(
            (left + width // 2, height + 8), f"{prefix}{'xyz'[axis]} = {cut_mm}", FAINT, anchor="mm"
        )
    _, *sides = slices.PLANES[axis]
    for x, side in zip((MARGIN // 2, canvas.width - MARGIN // 2), sides, strict=True):
        draw.text((x, height // 2), side, INK, anchor="mm")
    return canvas


def _stacked(title: str, parts: list[Image.Image]) -> Image.Image:
    size = max(part.width for part in parts), LINE + sum(part.height for part in parts)
    parts = [_text(title), *parts]
    canvas, top = Image.new("RGB", size), 0
    for part in parts:
        canvas.paste(part, (0, top))
        top += part.height
    return canvas


def _planes(view: slices.View) -> Image.Image:
    """With three planes, the labels go below the scan; with one, beside it."""
    panels = [view.render(axis, view.middle(axis), PANEL) for axis in view.axes]
    columns = [[grey, Image.alpha_composite(grey.convert("RGBA"), over)] for grey, over in panels]
    axes = view.axes
    if len(columns) == 1:
        columns, axes = [[picture] for picture in columns[0]], axes * 2
    row = max(column[0].height for column in columns) + MARGIN
    width = sum(column[0].width + 2 * MARGIN for column in columns)
    canvas, draw = _blank(width, MARGIN + row * len(columns[0]))
    left = MARGIN
    for axis, column in zip(axes, columns, strict=True):
        name, *sides = view.captions(axis)
        width, height = column[0].size
        draw.text((left + width // 2, 8), name, FAINT, anchor="mm")
        for position, picture in enumerate(column):
            top = MARGIN + position * row + (row - MARGIN - height) // 2
            canvas.paste(picture, (left, top))
            for x, side in zip((left - 9, left + width + 9), sides, strict=True):
                draw.text((x, top + height // 2), side, INK, anchor="mm")
        left += width + 2 * MARGIN
    return canvas


def _colours_by_name(legend: tuple[Label, ...]) -> dict[str, str]:
    shown = legend[:: len(legend) // (MOST_IN_KEY + 1) + 1]
    if legend == LUNG_LABELS:
        return {label.name: label.color for label in shown}
    return {label.abbreviation.removeprefix("class-"): label.color for label in shown}


def _key(colours: Mapping[str, str]) -> Image.Image:
    widths = [2 * MARGIN + LETTER * len(name) for name in colours]
    canvas, draw = _blank(max(MARGIN + sum(widths), PANEL), LINE)
    left = MARGIN
    for (name, colour), width in zip(colours.items(), widths, strict=True):
        draw.rectangle((left, 0, left + SWATCH, SWATCH), colour)
        draw.text((left + MARGIN, 0), name, INK)
        left += width
    return canvas


def _histogram(histogram: Mapping[str, Any], thresholds: list[float], width: int) -> Image.Image:
    canvas, draw = _blank(width, HISTOGRAM + 2 * LINE)
    (low, high), counts, span = (
        histogram["range"],
        np.array(histogram["counts"]),
        width - 2 * MARGIN,
    )
    # One spike, such as a blank background, must not flatten the rest.
    heights = np.minimum(counts / max(np.sort(counts)[-2] * 1.2, 1), 1) * HISTOGRAM
    base, edges = LINE + HISTOGRAM, np.linspace(MARGIN, MARGIN + span, len(counts) + 1)
    for left, right, height in zip(edges, edges[1:], heights, strict=False):
        draw.rectangle((left, base - height, right, base), FAINT)
    for position, threshold in enumerate(thresholds):
        x = MARGIN + span * (threshold - low) / (high - low)
        draw.line((x, LINE, x, base), "#ff5555", 2)
        draw.text((x, LINE - 15 * (position % 2)), f"{threshold:.5g}", "#ff8888", anchor="mb")
    draw.text((MARGIN, base + 4), f"{low:.5g}", INK)
    draw.text((MARGIN + span, base + 4), f"{high:.5g}", INK, anchor="ra")
    draw.text((width // 2, base + 4), "histogram and thresholds", FAINT, anchor="ma")
    return canvas


def _text(text: str) -> Image.Image:
    canvas, draw = _blank(2000, LINE)
    draw.text((MARGIN, 10), text.encode(errors="replace").decode(), INK)
    return canvas


def _blank(width: int, height: int) -> tuple[Image.Image, ImageDraw.ImageDraw]:
    canvas = Image.new("RGB", (width, height))
    draw = ImageDraw.Draw(canvas)
    draw.font = ImageFont.load_default(15)
    return canvas, draw

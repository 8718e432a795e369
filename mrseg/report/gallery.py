"""One scan's slices for the report, whose script draws the outlines at any zoom.

They are saved as a script, since a page that was opened from disk may load a script beside it, but
may not read the pixels of a picture.
"""

import io
import json
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from PIL import Image

from mrseg._runtime.output import to_json
from mrseg.io.structure_maps import as_tissues
from mrseg.labels import BRAIN_LABELS, Label
from mrseg.report import outlines, slices
from mrseg.report.templates import data_address
from mrseg.report.thickness import KEY as THICKNESS_KEY
from mrseg.report.thickness import ThicknessSlices
from mrseg.structures import FOCAL_ASEG_LABELS, STRUCTURE_LABELS, numbers_of
from mrseg.volume import Volume

Gallery = dict[str, Any]
"""`planes` holds each plane's slices, and `views` the ways to group and colour their labels."""

# Along each of the template's axes. The middle one is shown first.
CUTS_MM = (
    (-52, -38, -26, -14, -4, 8, 26, 38, 52),
    (-84, -64, -46, -32, -20, -8, 8, 28, 48),
    (-44, -30, -18, -6, 6, 17, 28, 42, 58),
)
PIXELS_PER_MM, LONGEST_PIXELS, JPEG_QUALITY = 1.25, 320, 85
FIRST_SHARE, LAST_SHARE = 0.16, 0.8  # of the way through a scan that has no template
SIZE_RANGE = (-0.32, 0.32)  # of the logarithm, so a grey level is a quarter of a percent
FULLEST_CHANGE, CHANGE_COLOURS = 0.1, {"shrank": "#2080ff", "grew": "#ff5020"}
_CALL = "receiveGallery("


def structures_gallery(
    scan: Volume,
    structures: np.ndarray,
    to_scan: np.ndarray,
    flair: Volume | None,
    thickness: Volume | None,
    relative_size: Volume | None = None,
) -> Gallery:
    """In the template's frame, so that all heads are cut alike.

    A visit's `relative_size` is as in `Segmentation`. The page subtracts another visit's.
    """
    drawer = outlines.Outlines(scan, structures, to_scan)
    on_flair = flair and outlines.Outlines(flair, structures, to_scan)
    on_size = relative_size and outlines.Outlines(relative_size, structures, to_scan, SIZE_RANGE)
    coloured = thickness and ThicknessSlices(thickness, structures, to_scan)
    planes = []
    for axis in (2, 1, 0):
        pictures = []
        for cut_mm in CUTS_MM[axis]:
            grey, labels = drawer.sample(axis, cut_mm, PIXELS_PER_MM)
            picture = _slice(grey, labels)
            if coloured:
                picture["thickness"] = _encoded(
                    coloured.over(grey, axis, cut_mm, PIXELS_PER_MM), "jpeg"
                )
            if on_flair:
                picture["flair"] = _encoded(on_flair.sample(axis, cut_mm, PIXELS_PER_MM)[0], "jpeg")
            if on_size:
                picture["size"] = _encoded(on_size.sample(axis, cut_mm, PIXELS_PER_MM)[0], "jpeg")
            pictures.append(picture | {"caption": f"{'xyz'[axis]} = {cut_mm}"})
        planes.append(_plane(slices.PLANES[axis], pictures))

    numbers = np.array([label.value for label in STRUCTURE_LABELS + FOCAL_ASEG_LABELS])
    mask = _group("mask", outlines.MASK_EDGE, numbers)
    drawn = {
        name: _group(word, outlines.COLOURS[name], outlines.NUMBERS[name])
        for name, word in outlines.drawn_in(structures).items()
    }
    tissues = [
        _group(label.abbreviation, label.color, numbers[as_tissues(numbers) == label.value])
        for label in BRAIN_LABELS
    ]
    views = {
        "structures": [mask, *drawn.values()],
        "tissues": tissues,
        "mask": [mask],
        "lesions": [drawn[name] for name in outlines.ABNORMAL if name in drawn],
    }
    if on_size:
        words = {f"{word} by {FULLEST_CHANGE:.0%} or more": c for word, c in CHANGE_COLOURS.items()}
        views["change"] = [mask, *_key(words)]
    if coloured:
        views["thickness"] = _key(THICKNESS_KEY)
    return _gallery(planes, views) | ({"change": _change_scale()} if on_size else {})


def _key(colours: Mapping[str, str]) -> list[dict[str, Any]]:
    """Groups that outline nothing."""
    return [_group(name, colour, []) for name, colour in colours.items()]


def _change_scale() -> dict[str, Any]:
    """What the page needs to colour the difference of two visits."""
    colours = {word: list(bytes.fromhex(colour[1:])) for word, colour in CHANGE_COLOURS.items()}
    hidden = [0, *numbers_of("CSF"), *(label.value for label in FOCAL_ASEG_LABELS)]
    return colours | {"step": np.ptp(SIZE_RANGE) / 255, "fullest": FULLEST_CHANGE, "hidden": hidden}


def labels_gallery(scan: Volume, found: np.ndarray, legend: tuple[Label, ...]) -> Gallery:
    view = slices.View(scan, found, legend)
    shares = np.linspace(FIRST_SHARE, LAST_SHARE, len(CUTS_MM[0]) if len(view.axes) > 1 else 1)
    planes = []
    for axis in reversed(view.axes):
        samples = (view.sample(axis, view.index(axis, share), LONGEST_PIXELS) for share in shares)
        planes.append(_plane(view.captions(axis), [_slice(*sample) for sample in samples]))
    groups = [_group(label.abbreviation, label.color, [label.value]) for label in legend]
    if legend != BRAIN_LABELS:
        return _gallery(planes, {"labels": groups})
    mask = _group("mask", outlines.MASK_EDGE, [label.value for label in legend])
    return _gallery(planes, {"tissues": groups, "mask": [mask]})


def layout_of(gallery: Gallery) -> dict[str, Any]:
    """What the sidecar says of the slices."""
    planes = [
        {key: plane[key] for key in ("width", "height", "left", "right")}
        for plane in gallery["planes"]
    ]
    groups = gallery["views"][0]["groups"]
    return {
        "cell": max(max(plane["width"], plane["height"]) for plane in planes),
        "steps": len(gallery["planes"][0]["slices"]),
        "planes": planes,
        "legend": [(group["name"], group["colour"]) for group in groups if group["name"]],
    }


def encode(gallery: Gallery) -> bytes:
    return f"{_CALL}{to_json(gallery, indent=None)})".encode()


def decode(content: bytes) -> Gallery:
    return json.loads(content[len(_CALL) : -1])


def thinned(gallery: Gallery, step: int) -> Gallery:
    """With each plane's middle slice, and every `step`th from there."""
    planes = [
        plane | {"slices": plane["slices"][len(plane["slices"]) // 2 % step :: step]}
        for plane in gallery["planes"]
    ]
    return gallery | {"planes": planes}


def _gallery(planes: list[Mapping[str, Any]], views: Mapping[str, object]) -> Gallery:
    listed = [{"name": name, "groups": groups} for name, groups in views.items()]
    return {"planes": planes, "views": listed}


def _group(name: str, colour: str, numbers: Iterable[int]) -> dict[str, Any]:
    """Labels that are outlined as one. Of two groups that meet, the later one's line is drawn."""
    return {"name": name, "colour": colour, "numbers": [int(number) for number in numbers]}


def _slice(grey: np.ndarray, labels: np.ndarray) -> dict[str, Any]:
    return {"grey": _encoded(grey, "jpeg"), "labels": _encoded(labels, "png"), "shape": grey.shape}


def _plane(captions: tuple[str, str, str], pictures: list[dict[str, Any]]) -> Mapping[str, Any]:
    name, left, right = captions
    height, width = pictures[0]["shape"]
    frame = {"name": name, "left": left, "right": right, "width": width, "height": height}
    return frame | {"slices": pictures}


def _encoded(pixels: np.ndarray, kind: str) -> str:
    file = io.BytesIO()
    Image.fromarray(pixels).save(file, kind, quality=JPEG_QUALITY, subsampling=0, compress_level=4)
    return data_address(file.getvalue(), kind)

"""The same slices of each visit, side by side, drawn from those that a batch keeps."""

import base64
import io
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from PIL import Image

from mrseg.report.person.content import Visit
from mrseg.report.templates import data_address
from mrseg.structures import FOCAL_ASEG_LABELS

ZOOM = 2  # so that outlines are smooth
OUTLINED = ("ventricles", "hippocampus", "thalamus", "lesions", "mass", "cavity")
AXIAL, CORONAL = 0, 1
# Each is a plane, a slice of its nine, and whether the FLAIR is shown. The likeliest to be needed
# come first: the ventricles, the hippocampi, the white matter, and then the rest.
SLICES = (
    *((AXIAL, 4, False), (CORONAL, 4, False), (AXIAL, 6, True), (AXIAL, 2, False)),
    *((AXIAL, 5, True), (AXIAL, 7, True), (CORONAL, 6, False), (CORONAL, 2, False)),
)

Gallery = Mapping[str, Any]


class Panel(NamedTuple):
    address: str
    caption: str
    sides: tuple[str, str]


class Pictures(NamedTuple):
    panels: list[Panel]
    columns: int
    key: dict[str, str]
    """The colour of each outline."""


def pictures(visits: Sequence[Visit]) -> Pictures:
    """Of up to four visits. Those without a gallery show their own picture."""
    galleries = [(visit, visit.gallery) for visit in visits if visit.gallery]
    if not galleries:
        files = [(visit.picture, visit.name) for visit in visits if visit.picture]
        panels = [Panel(data_address(file, "png"), name, ("", "")) for file, name in files]
        return Pictures(panels, min(len(panels), 2), {})

    through_focal = [each for _, gallery in galleries[::-1] for each in _through_focal(gallery)][:2]
    count = {1: 8, 2: 4}.get(len(galleries), 3)
    panels = []
    key: dict[str, str] = {}
    for plane, index, on_flair in list(dict.fromkeys([*through_focal, *SLICES]))[:count]:
        for visit, gallery in galleries:
            frame = gallery["planes"][plane % len(gallery["planes"])]
            found = frame["slices"][index % len(frame["slices"])]
            kind = "flair" if on_flair and "flair" in found else "grey"
            address, colours = _outlined(found[kind], found["labels"], _groups(gallery))
            caption = ", ".join(filter(None, [visit.name, "FLAIR" * (kind == "flair")]))
            panels.append(Panel(address, caption, (frame["left"], frame["right"])))
            key |= colours
    return Pictures(panels, 3 if len(galleries) == 3 else 4, key)


def _groups(gallery: Gallery) -> list[Mapping[str, Any]]:
    view = gallery["views"][0]
    return [g for g in view["groups"] if view["name"] != "structures" or g["name"] in OUTLINED]


def _through_focal(gallery: Gallery) -> Iterator[tuple[int, int, bool]]:
    """The axial and the coronal slice that have most of any mass or cavity."""
    if not any(group["name"] in ("mass", "cavity") for group in _groups(gallery)):
        return
    numbers = [label.value for label in FOCAL_ASEG_LABELS]
    for plane in (AXIAL, CORONAL):
        labels = (_decoded(each["labels"]) for each in gallery["planes"][plane]["slices"])
        areas = [np.isin(np.asarray(each), numbers).sum() for each in labels]
        yield plane, int(np.argmax(areas)), plane == AXIAL


def _outlined(
    grey: str, labels: str, groups: Sequence[Mapping[str, Any]]
) -> tuple[str, dict[str, str]]:
    """The picture's address, and the colours of the groups that it shows."""
    image, numbers, colours = _decoded(grey), np.asarray(_decoded(labels)), {}
    size = ZOOM * image.width, ZOOM * image.height
    picture = image.resize(size, Image.Resampling.BICUBIC).convert("RGB")
    for group in groups:
        if not (mask := np.isin(numbers, group["numbers"])).any():
            continue
        smooth = Image.fromarray(np.uint8(255) * mask).resize(size, Image.Resampling.BILINEAR)
        inside = np.asarray(smooth) > 127
        beside = [np.roll(inside, step, axis) for step in (1, -1) for axis in (0, 1)]
        picture.paste(group["colour"], mask=Image.fromarray(np.any(beside != inside, axis=0)))
        colours[group["name"]] = group["colour"]
    file = io.BytesIO()
    picture.save(file, "JPEG", quality=85, subsampling=0)
    return data_address(file.getvalue(), "jpeg"), colours


def _decoded(address: str) -> Image.Image:
    return Image.open(io.BytesIO(base64.b64decode(address.partition(",")[2])))

"""What the headers say of each frame, in one form for classic and multi-frame files.

Sections named here are those of the DICOM standard, part 3.
"""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from pydicom import Dataset
from pydicom.multival import MultiValue

from mrseg.errors import InputError
from mrseg.io import checks
from mrseg.io.dicom.files import File

MAX_FRAMES = 2**16  # in one file
MAGNITUDE = "magnitude"
# Classic files name the part of a complex image in ImageType, often by its first letter.
_COMPONENTS = {
    **dict.fromkeys(("M", "MAGNITUDE"), MAGNITUDE),
    **dict.fromkeys(("P", "PHASE", "PHASE MAP"), "phase"),
    **dict.fromkeys(("R", "REAL"), "real"),
    **dict.fromkeys(("I", "IMAGINARY"), "imaginary"),
}
# GE names it by a number in a private field.
_GE_COMPONENT_TAG = 0x0043102F
_GE_COMPONENTS = {1: "phase", 2: "real", 3: "imaginary"}
# Siemens's and UIH's words for a picture that holds many slices, and UIH's count and list of them.
_MOSAIC_TYPES, _UIH_MOSAIC_TAGS = {"MOSAIC", "VFRAME"}, (0x00651050, 0x00651051)
_LOCALIZER_NAME = re.compile(r"locali[sz]er|scout|survey|topogram|3.?pl(ane)?.?loc", re.I)
_POSITION_GROUP, _MEASURES_GROUP = "PlanePositionSequence", "PixelMeasuresSequence"


@dataclass(frozen=True, eq=False)
class Frame:
    """One slice. Geometry that is missing or malformed is None."""

    file: File
    index: int | None  # in a file of several frames
    series_uid: str
    series_title: str
    shape: tuple[int, int]  # columns, rows
    is_grey: bool
    is_localizer: bool
    is_mosaic: bool
    image_type: tuple[str, ...]
    component: str
    echo_number: str
    echo_time_ms: float | None
    position: np.ndarray | None  # of the first pixel's centre, in mm left, posterior and superior
    directions: np.ndarray | None  # of shape (2, 3): along a row, and down a column
    pixel_mm: np.ndarray | None  # along those two directions
    thickness_mm: float | None
    slope: float
    intercept: float

    @property
    def name(self) -> str:
        if self.index is None:
            return self.file.name
        return f"frame {self.index + 1} of {self.file.name}"


@dataclass(frozen=True)
class Fields:
    """A frame's fields. Its own functional groups come first, then the shared ones (C.7.6.16)."""

    dataset: Dataset
    functional_groups: tuple[Dataset, ...]

    @classmethod
    def of_frame(cls, dataset: Dataset, index: int) -> "Fields":
        own = dataset.get("PerFrameFunctionalGroupsSequence") or []
        shared = dataset.get("SharedFunctionalGroupsSequence") or []
        return cls(dataset, (*own[index : index + 1], *shared[:1]))

    def get(self, keyword: str, group: str = "") -> Any:
        """A field of a functional group or, as in classic files, of the file as a whole."""
        places = [groups.get(group) for groups in self.functional_groups if group]
        for place in [*(items[0] for items in places if items), self.dataset]:
            if (value := place.get(keyword)) not in (None, ""):
                return value
        return None

    def words(self, keyword: str, group: str = "") -> tuple[str, ...]:
        value = self.get(keyword, group)
        values = value if isinstance(value, MultiValue) else [] if value is None else [value]
        return tuple(str(word).strip() for word in values)

    def text(self, keyword: str, group: str = "") -> str:
        return " ".join(self.words(keyword, group))

    def numbers(self, count: int, keyword: str, group: str = "") -> np.ndarray | None:
        try:
            values = np.array(self.get(keyword, group), float, ndmin=1)
        except (ValueError, TypeError):
            return None
        return values if values.shape == (count,) and np.isfinite(values).all() else None

    def number(self, keyword: str, group: str = "") -> float | None:
        values = self.numbers(1, keyword, group)
        return None if values is None else float(values[0])

    def echo_time_ms(self) -> float | None:
        return self.number("EffectiveEchoTime", "MREchoSequence") or self.number("EchoTime")


def frames_of(file: File, dataset: Dataset) -> list[Frame]:
    """Nothing for a file that is no image, such as a report."""
    if not dataset.get("Rows") or not dataset.get("Columns"):
        return []
    count = int(dataset.get("NumberOfFrames") or 1)
    checks.check_size((dataset.Columns, dataset.Rows, count))
    if count > MAX_FRAMES:
        raise InputError(f"its header gives {count:,} frames, and the limit is {MAX_FRAMES:,}.")
    described = dataset.get("PerFrameFunctionalGroupsSequence")
    if described and len(described) != count:
        raise InputError(f"its header gives {count} frames, but describes {len(described)}.")
    if count == 1:
        return [_frame(file, None, Fields.of_frame(dataset, 0))]
    frames = [_frame(file, index, Fields.of_frame(dataset, index)) for index in range(count)]
    if described and any(_POSITION_GROUP in groups for groups in described):
        return frames
    return _stacked(frames, Fields.of_frame(dataset, 0))


def _frame(file: File, index: int | None, fields: Fields) -> Frame:
    image_type = fields.words("FrameType", "MRImageFrameTypeSequence") or fields.words("ImageType")
    title = f"{fields.text('SeriesNumber')} {fields.text('SeriesDescription')}".strip()
    cosines = _in_space(fields, 6, "ImageOrientationPatient", "PlaneOrientationSequence")
    return Frame(
        file=file,
        index=index,
        series_uid=fields.text("SeriesInstanceUID"),
        series_title="".join(filter(str.isprintable, title)),
        shape=(int(fields.dataset.Columns), int(fields.dataset.Rows)),
        is_grey=_is_grey(fields),
        is_localizer="LOCALIZER" in image_type or bool(_LOCALIZER_NAME.search(title)),
        is_mosaic=_is_mosaic(fields, image_type),
        image_type=image_type,
        component=_component(fields, image_type),
        echo_number=fields.text("EchoNumbers"),
        echo_time_ms=fields.echo_time_ms(),
        position=_in_space(fields, 3, "ImagePositionPatient", _POSITION_GROUP),
        directions=cosines.reshape(2, 3) if cosines is not None and cosines.any() else None,
        pixel_mm=_pixel_mm(fields),
        thickness_mm=_slice_step_mm(fields) or fields.number("SliceThickness", _MEASURES_GROUP),
        # Some scanners write a slope of 0 for pixels that are not scaled.
        slope=_rescale(fields, "RescaleSlope") or 1.0,
        intercept=_rescale(fields, "RescaleIntercept"),
    )


def _in_space(fields: Fields, count: int, keyword: str, group: str) -> np.ndarray | None:
    """Nuclear medicine keeps position and orientation with its detector."""
    values = fields.numbers(count, keyword, group)
    if values is None and (detectors := fields.get("DetectorInformationSequence")):
        return Fields(detectors[0], ()).numbers(count, keyword)
    return values


def _is_grey(fields: Fields) -> bool:
    is_palette = fields.text("PhotometricInterpretation") == "PALETTE COLOR"
    return fields.get("SamplesPerPixel") in (None, 1) and not is_palette


def _is_mosaic(fields: Fields, image_type: tuple[str, ...]) -> bool:
    is_from_uih = fields.text("Manufacturer").upper().startswith(("UIH", "UNITED IMAGING"))
    has_uih_tiles = is_from_uih and any(tag in fields.dataset for tag in _UIH_MOSAIC_TAGS)
    return has_uih_tiles or not _MOSAIC_TYPES.isdisjoint(image_type)


def _component(fields: Fields, image_type: tuple[str, ...]) -> str:
    if fields.text("Manufacturer").startswith("GE") and _GE_COMPONENT_TAG in fields.dataset:
        return _GE_COMPONENTS.get(fields.dataset[_GE_COMPONENT_TAG].value, MAGNITUDE)
    for word in (fields.text("ComplexImageComponent", "MRImageFrameTypeSequence"), *image_type[2:]):
        if word in _COMPONENTS:
            return _COMPONENTS[word]
    return MAGNITUDE


def _pixel_mm(fields: Fields) -> np.ndarray | None:
    for keyword in ("PixelSpacing", "ImagerPixelSpacing", "NominalScannedPixelSpacing"):
        spacing = fields.numbers(2, keyword, _MEASURES_GROUP)
        if spacing is not None and spacing.min() > 0:
            # The distance between rows comes first, and that is a step down a column (10.7.1.3).
            return spacing[::-1]
    return None


def _slice_step_mm(fields: Fields) -> float | None:
    return fields.number("SpacingBetweenSlices", _MEASURES_GROUP)


def _rescale(fields: Fields, keyword: str) -> float:
    group = "PixelValueTransformationSequence"
    value = fields.number(keyword, group)
    if value is None and fields.text(keyword, group):
        raise InputError(f"its {keyword} is not a number.")
    return value or 0.0


def _stacked(frames: list[Frame], fields: Fields) -> list[Frame]:
    """Older multi-frame files give one position, and the steps from there along the normal."""
    offsets = fields.numbers(len(frames), "GridFrameOffsetVector")
    if offsets is None and (step := _slice_step_mm(fields)):
        offsets = step * np.arange(len(frames))
    if offsets is None:
        return [replace(frame, position=None) for frame in frames]
    first = frames[0]
    normal = np.array([0, 0, 1]) if first.directions is None else np.cross(*first.directions)
    origin = np.zeros(3) if first.position is None else first.position
    return [
        replace(frame, position=origin + (offset - offsets[0]) * normal)
        for frame, offset in zip(frames, offsets, strict=True)
    ]

"""The scanner that took a scan, by its DICOM headers or its BIDS sidecars.

Only the three fields that are named here are read, so no personal one can reach an output.
"""

import json
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from mrseg.errors import InputError
from mrseg.io import formats
from mrseg.io.text import read_text
from mrseg.volume import Volume

_FIELDS = ("MagneticFieldStrength", "Manufacturer", "ManufacturerModelName")
_GAUSS_PER_TESLA = 10_000
_STRONGEST_TESLA = 30  # old scanners give gauss, and so a larger number
_NOMINAL_TESLA = (0.5, 1.0, 1.5, 2.0, 3.0, 4.0, 4.7, 5.0, 7.0, 8.0, 9.4, 10.5, 11.7)
_NOMINAL_TOLERANCE = 0.04  # a magnet that is sold as 3 T may report 2.89
_LONGEST_NAME = 64  # characters, as in DICOM


def scanner_of(scan: Volume) -> dict[str, Any]:
    """Those of `field_strength_t`, `manufacturer`, `model` and `voxel_size_mm` that are known.

    The voxel's sides are the image's own, from left to right, back to front, and foot to head.
    """
    if scan.picture:
        return {}
    known: dict[str, Any] = {}
    if scan.path and formats.reader_of(scan.path) == "dicom":
        known = _described(_dicom_fields(scan.path, scan.data.shape[:2]))
    elif scan.path:
        known = scanner_in_sidecars(scan.path)
    return known | {"voxel_size_mm": scan.upright().spacing.round(4).tolist()}


def scanner_in_sidecars(image: Path) -> dict[str, Any]:
    """As `scanner_of`, without the voxel's size. A sidecar that cannot be read tells nothing."""
    fields: dict[str, Any] = {}
    for sidecar in _sidecars(image):
        with suppress(InputError, OSError, ValueError, AttributeError, RecursionError):
            content = json.loads(read_text(sidecar))
            # BIDS spells it with one more letter than DICOM.
            content.setdefault("ManufacturerModelName", content.get("ManufacturersModelName"))
            fields |= {name: content[name] for name in _FIELDS if content.get(name)}
    return _described(fields)


def _sidecars(image: Path) -> Iterator[Path]:
    """The nearest comes last. In BIDS, a scan inherits from those whose name is part of its own."""
    image = image.absolute()
    parts = image.name.partition(".")[0].split("_")
    folders = [folder.name for folder in image.parents]
    if parts[0].startswith("sub-") and parts[0] in folders:
        for folder in reversed(image.parents[: folders.index(parts[0]) + 2]):
            for path in sorted(folder.glob("*.json"), key=lambda path: len(path.name)):
                shared = path.stem.split("_")
                if shared[-1] == parts[-1] and set(shared) <= set(parts):
                    yield path
    if formats.extension(image) and (beside := formats.companion(image, ".json")):
        yield beside


def _dicom_fields(path: Path, shape: tuple[int, ...]) -> dict[str, Any]:
    """From a slice of the scan's `shape`, as a screenshot beside it names a workstation."""
    from mrseg.io.dicom import files

    with files.opened(path) as found:
        if formats.is_dicom(path):
            found = [file for file in found if file.path and path.samefile(file.path)]
        for file in found:
            with suppress(Exception):  # pydicom raises almost anything, and `load` has named it
                dataset = file.dataset()
                if (dataset.Columns, dataset.Rows, dataset.get("SamplesPerPixel", 1)) == (
                    *shape,
                    1,
                ):
                    return {name: dataset.get(name) for name in _FIELDS}
    return {}


def _described(fields: Mapping[str, Any]) -> dict[str, Any]:
    strength, manufacturer, model = (fields.get(name) for name in _FIELDS)
    described = {
        "field_strength_t": _nominal_tesla(strength),
        "manufacturer": _name(manufacturer),
        "model": _name(model),
    }
    return {key: value for key, value in described.items() if value}


def _nominal_tesla(field: object) -> float | None:
    """
    >>> [_nominal_tesla(field) for field in (2.89362, "15000", "1,5T", 0.064, "n/a")]
    [3.0, 1.5, 1.5, 0.064, None]
    """
    try:
        tesla = float(str(field).replace(",", ".").rstrip("Tt "))
    except ValueError:
        return None
    if tesla > _STRONGEST_TESLA:
        tesla /= _GAUSS_PER_TESLA
    if not 0 < tesla <= _STRONGEST_TESLA:
        return None
    nominal = min(_NOMINAL_TESLA, key=lambda usual: abs(usual - tesla))
    return nominal if abs(tesla - nominal) <= _NOMINAL_TOLERANCE * nominal else tesla


def _name(field: object) -> str:
    """An underscore counts as a space, since converters put one for the other."""
    if not isinstance(field, str) or field.lower() == "n/a":
        return ""
    words = field.replace("_", " ").split()
    return "".join(filter(str.isprintable, " ".join(words)))[:_LONGEST_NAME]

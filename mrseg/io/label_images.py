"""Label images in the codings that they come in."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from mrseg.errors import InputError, about
from mrseg.io import structure_maps
from mrseg.io.formats import extension
from mrseg.io.tables import read_table
from mrseg.structures import SIDES
from mrseg.volume import Volume

IBSR_20_CODING = {128: 1, 192: 2, 254: 3}
_TISSUE_NAMES = {
    **dict.fromkeys(("csf", "cerebrospinalfluid"), 1),
    **dict.fromkeys(("gm", "graymatter", "greymatter"), 2),
    **dict.fromkeys(("wm", "whitematter"), 3),
}
_BIDS_STANDARD = {"1": 2, "2": 3, "3": 1}
SPARE_NUMBERS = 20_000  # FreeSurfer uses none from here on

Coding = tuple[dict[int, int], dict[int, str]]
"""Our number for each label of a table, and the names of our numbers."""


def parse_mapping(text: str) -> dict[int, int]:
    """
    >>> parse_mapping("10=1, 20=2")
    {10: 1, 20: 2}
    """
    try:
        pairs = (pair.split("=") for pair in text.split(",") if pair.strip())
        mapping = {int(old): int(new) for old, new in pairs}
    except ValueError:
        mapping = {-1: -1}
    if not all(0 <= value < 2**16 for pair in mapping.items() for value in pair):
        raise InputError(f"a label map reads like 10=1,20=2,30=3, not '{text}'.")
    return mapping


def decode(
    volume: Volume, mapping: Mapping[int, int] | None = None
) -> tuple[Volume, dict[int, str]]:
    """Labels as whole numbers in mrseg's coding, and the names that a table beside them gives.

    `mapping` turns the values that it lists into others, and the rest into 0.
    """
    with about(volume.name):
        data = _whole_numbers(_stored_values(volume))
    table = table_beside(volume.path)
    recoded, names = _read_coding(table) if table and not mapping else ({}, {})
    warnings = volume.warnings
    if any(old != new for old, new in recoded.items()):
        warnings += (f"{volume.name}: renumbered by {table}: {format_mapping(recoded)}.",)
    else:
        recoded = {}
    if not mapping and not names and data.max() >= min(IBSR_20_CODING):
        present = set(count_labels(data))
        if present <= set(IBSR_20_CODING) and len(present) > 1:
            mapping = IBSR_20_CODING
        elif present == {255}:
            mapping = {255: 1}
    if mapping or recoded:
        lookup = np.zeros(2**16, np.uint16) if mapping else np.arange(2**16, dtype=np.uint16)
        for old, new in (mapping or recoded).items():
            lookup[old] = new
        data = lookup[data]
    if not mapping and not names and data.max() > len(_BIDS_STANDARD):
        counts = count_labels(data)
        if structure_maps.is_structure_map(counts):
            names = {
                number: name for number, name in structure_maps.NAMES.items() if number in counts
            }
    return replace(volume, data=data, warnings=warnings), names


def names_structures(names: Mapping[int, str]) -> bool:
    """Whether the names that `decode` gave are those of brain structures."""
    return any(structure_maps.NAMES.get(number) == name for number, name in names.items())


def format_mapping(mapping: Mapping[int, int]) -> str:
    return ",".join(f"{old}={new}" for old, new in mapping.items())


def count_labels(data: np.ndarray) -> dict[int, int]:
    """The number of voxels of each label above 0."""
    flat = data.ravel("K")
    counts = np.bincount(flat[flat > 0])
    return {int(value): int(counts[value]) for value in np.flatnonzero(counts)}


def check_coding(name: str, counts: Mapping[int, int], expected: Collection[int], way: str) -> None:
    """Refuse labels that are plainly numbered in another way than the `expected` ones."""
    foreign = sum(count for value, count in counts.items() if value not in expected)
    if expected and foreign > sum(counts.values()) / 3 and max(counts) > max(len(counts), 3):
        values = ", ".join(str(value) for value in list(counts)[:12])
        raise InputError(
            f"{name}: its labels are coded {values}{', ...' if len(counts) > 12 else ''}, where "
            f"{', '.join(map(str, list(expected)[:12]))} are expected. Map them with {way} "
            f"{format_mapping(dict(zip(counts, expected, strict=False)))}, if that is their order."
        )


def _whole_numbers(data: np.ndarray) -> np.ndarray:
    if data.dtype.kind == "f":
        data = np.nan_to_num(data, posinf=-1, neginf=-1)
        if np.abs(data - np.rint(data)).max() > 0.01:
            raise InputError("it holds fractions, so it is no label image.")
        data = np.rint(data)
    if data.min() < 0 or data.max() >= 2**16:
        raise InputError("it holds values outside 0 to 65535, so it is no label image.")
    return data.astype(np.uint8 if data.max() < 256 else np.uint16, copy=False)


def _stored_values(volume: Volume) -> np.ndarray:
    """In a picture with a palette of colours, the labels are the indices into it."""
    if not volume.picture or volume.path is None:
        return volume.data
    from mrseg.io.pictures import palette_indices

    indices = palette_indices(volume.path)
    return indices if indices is not None and indices.shape == volume.data.shape else volume.data


def table_beside(image: Path | None) -> Path | None:
    """The BIDS `dseg.tsv` that names an image's labels, if there is one."""
    if image is None or not extension(image):
        return None
    name = image.name[: -len(extension(image))]
    candidates = [image.with_name(f"{name}.tsv")]
    if name.endswith("dseg"):  # one table may serve a folder, or a whole data set
        tops = [
            t for t in image.absolute().parents[:4] if (t / "dataset_description.json").exists()
        ]
        candidates += [folder / "dseg.tsv" for folder in (image.parent, *tops)]
    return next((path for path in candidates if path.is_file()), None)


def _read_coding(table: Path) -> Coding:
    rows = read_table(table, ["index"], ["name", "abbreviation", "mapping"])
    for row in rows:
        if not row["index"].isdecimal() or int(row["index"]) >= 2**16:
            raise InputError(f"{table}: '{row['index']}' in the column index is no label.")
    return _structure_coding(rows) or _tissue_coding(rows, table)


def _structure_coding(rows: list[dict[str, str]]) -> Coding | None:
    """FreeSurfer's numbers, if the table names its structures. Other labels keep clear of those."""
    given = {int(row["index"]): row.get("name") or row.get("abbreviation", "") for row in rows}
    known = {value: structure_maps.number_of(name) for value, name in given.items()}
    # A table of tissues may name the CSF and the brain stem too, but no sides.
    if not any(structure_maps.NAMES.get(n or 0, "").startswith(SIDES) for n in known.values()):
        return None
    recoded = {value: number or value for value, number in known.items()}
    for value, number in known.items():
        if value and not number and value in structure_maps.NAMES:
            recoded[value] += SPARE_NUMBERS
    names = {new: structure_maps.NAMES.get(new, given[old]) for old, new in recoded.items()}
    return recoded, names


def _tissue_coding(rows: list[dict[str, str]], table: Path) -> Coding:
    recoded: dict[int, int] = {}
    names: dict[int, str] = {}
    others = []
    for row in rows:
        value, words = int(row["index"]), [row.get("abbreviation", ""), row.get("name", "")]
        keys = ("".join(filter(str.isalpha, word.lower())) for word in words)
        tissue = next((_TISSUE_NAMES[key] for key in keys if key in _TISSUE_NAMES), None)
        tissue = tissue or _BIDS_STANDARD.get(row.get("mapping", ""))
        recoded[value] = tissue or value
        others += [] if tissue else [value]
        names.setdefault(recoded[value], words[0] or words[1] or str(value))
    for value in others:
        if list(recoded.values()).count(value) > 1:
            raise InputError(
                f"{table}: its label {value} is no tissue that mrseg knows, yet has the number of "
                "one. Say what each label is with a map, such as --reference-map 1=2,2=3,3=1."
            )
    return recoded, names

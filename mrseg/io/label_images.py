"""Label images in the codings that they come in."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from mrseg.errors import InputError, about, listed
from mrseg.io import label_tables, structure_maps
from mrseg.io.formats import stem
from mrseg.volume import Volume

IBSR_20_CODING = {128: 1, 192: 2, 254: 3}
TISSUE_COUNT = 3
# How far from a whole number a label may lie: as it is, after scaling, and after dividing by it.
_EXACT, _ROUGH, _AFTER_SCALING = 0.01, 0.1, 0.002
_LARGEST_SCALING_ERROR = 0.05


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
        raise InputError(f"write the renumbering of labels as in 10=1,20=2,30=3, not '{text}'.")
    return mapping


def decode(
    volume: Volume, mapping: Mapping[int, int] | None = None
) -> tuple[Volume, dict[int, str]]:
    """Labels as whole numbers in mrseg's coding, and the names that a table beside them gives.

    `mapping` turns the values that it lists into others, and the rest into 0.
    """
    with about(volume.name):
        data = _whole_numbers(_stored_values(volume))
    recoded, names, said = ({}, {}, []) if mapping else _coding_by_bids(volume.path, data)
    warnings = (*volume.warnings, *(f"{volume.name}: {warning}" for warning in said))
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
    if not mapping and not names and data.max() > TISSUE_COUNT:
        counts = count_labels(data)
        if structure_maps.is_structure_map(counts):
            data = structure_maps.in_standard_numbers(data)
            counts = count_labels(data)
            names = {
                number: name for number, name in structure_maps.NAMES.items() if number in counts
            }
            if unknown := structure_maps.unknown_numbers(counts):
                warnings += (
                    f"{volume.name}: these labels are unknown, and are not counted as any tissue: "
                    f"{listed(unknown)}.",
                )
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


def _coding_by_bids(
    image: Path | None, data: np.ndarray
) -> tuple[dict[int, int], dict[int, str], list[str]]:
    """The labels to renumber, their names, and warnings: by a table, or by BIDS's standard."""
    if table := label_tables.table_beside(image):
        recoded, names = label_tables.read_coding(table)
        if all(old == new for old, new in recoded.items()):
            return {}, names, []
        if unlisted := (count_labels(data).keys() - recoded.keys()) & set(recoded.values()):
            raise InputError(f"{table}: it has no row for label {min(unlisted)} of {image}.")
        return recoded, names, [f"renumbered by {table}: {format_mapping(recoded)}."]

    if image is None or not stem(image).endswith("_dseg"):
        return {}, {}, []
    present = count_labels(data).keys()
    if len(present) < 2 or max(present) > label_tables.BIDS_HIGHEST_LABEL:
        return {}, {}, []
    if label_tables.folders_in_dataset(image):
        said = "it has no dseg.tsv, so its labels are read as in BIDS: 1 GM, 2 WM, 3 CSF."
        return label_tables.BIDS_TISSUES, {}, [said]
    if image.name.startswith("sub-") and max(present) == TISSUE_COUNT:
        said = (
            "it has no dseg.tsv and is not in a BIDS data set, so it is read as 1 CSF, 2 GM, 3 WM. "
            "If it is numbered as in BIDS, map it with 1=2,2=3,3=1."
        )
        return {}, {}, [said]
    return {}, {}, []


def _unscaled(data: np.ndarray) -> np.ndarray:
    """Whole numbers again, where storing them with a scale has left them slightly off."""
    if np.abs(data - np.rint(data)).max() <= _EXACT:
        return np.rint(data)
    levels = np.unique(data)
    first = levels[(levels > 0.5).argmax()]
    scale = first / max(np.rint(first), 1)
    for divisor, tolerance in ((scale, _AFTER_SCALING), (1, _ROUGH)):
        if abs(divisor - 1) > _LARGEST_SCALING_ERROR:
            continue
        whole = np.rint(levels / divisor)
        if np.abs(levels / divisor - whole).max() < tolerance and (np.diff(whole) > 0).all():
            return np.rint(data / divisor)
    raise InputError("it holds fractions, so it is not a label image.")


def _whole_numbers(data: np.ndarray) -> np.ndarray:
    if data.dtype.kind == "f":
        data = _unscaled(np.nan_to_num(data, posinf=-1, neginf=-1))
    if data.min() < 0 or data.max() >= 2**16:
        raise InputError("it holds values outside 0 to 65535, so it is not a label image.")
    return data.astype(np.uint8 if data.max() < 256 else np.uint16, copy=False)


def _stored_values(volume: Volume) -> np.ndarray:
    """In a picture with a palette of colours, the labels are the indices into it."""
    if not volume.picture or volume.path is None:
        return volume.data
    from mrseg.io.pictures import palette_indices

    indices = palette_indices(volume.path)
    return indices if indices is not None and indices.shape == volume.data.shape else volume.data

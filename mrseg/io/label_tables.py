"""The BIDS `dseg.tsv` that says what an image's labels are."""

import re
from collections.abc import Sequence
from pathlib import Path

from mrseg.errors import InputError
from mrseg.io import structure_maps
from mrseg.io.formats import extension
from mrseg.io.tables import TableRow, read_table
from mrseg.structures import SIDES

_TISSUE_NAMES = {
    **dict.fromkeys(("csf", "cerebrospinalfluid"), 1),
    **dict.fromkeys(("gm", "graymatter", "greymatter"), 2),
    **dict.fromkeys(("wm", "whitematter"), 3),
}
# BIDS numbers GM, WM and CSF from 1, and cortical and subcortical GM 8 and 9.
BIDS_TISSUES = {1: 2, 2: 3, 3: 1, 8: 2, 9: 2}
BIDS_HIGHEST_LABEL = 11
_DEEPEST_IN_A_DATASET = 4  # folders: the data set's, the subject's, the session's, and anat
SPARE_NUMBERS = 20_000  # FreeSurfer uses none from here on

Coding = tuple[dict[int, int], dict[int, str]]
"""Our number for each label of a table, and the names of our numbers."""


def table_beside(image: Path | None) -> Path | None:
    """The table of the image's own name or, by BIDS's rule, the nearest that it inherits."""
    if image is None or not extension(image):
        return None
    name = image.name[: -len(extension(image))]
    if (own := image.with_name(f"{name}.tsv")).is_file():
        return own
    if not name.endswith("dseg"):
        return None
    entities = {part for part in name.split("_") if "-" in part}
    for folder in folders_in_dataset(image) or [image.parent]:
        tables = {table: set(table.stem.split("_")[:-1]) for table in folder.glob("*_dseg.tsv")}
        applicable = [table for table in sorted(tables) if tables[table] <= entities]
        if applicable:
            return max(applicable, key=lambda table: len(tables[table]))
        if (folder / "dseg.tsv").is_file():
            return folder / "dseg.tsv"
    return None


def folders_in_dataset(image: Path) -> Sequence[Path]:
    """From the image's folder up to the top of its BIDS data set. Empty if it lies in none."""
    folders = image.absolute().parents[:_DEEPEST_IN_A_DATASET]
    for depth, folder in enumerate(folders, start=1):
        if (folder / "dataset_description.json").exists() or folder.parent.name == "derivatives":
            return folders[:depth]
    return ()


def read_coding(table: Path) -> Coding:
    rows: dict[int, TableRow] = {}
    for row in read_table(table, ["index"], ["name", "abbreviation", "mapping"]):
        index = _whole_number(row["index"])
        if index is None or index >= 2**16:
            raise InputError(
                f"{table}: '{row['index']}' in line {row.line} is not the number of a label."
            )
        if index in rows and rows[index] != row:
            raise InputError(f"{table}: lines {rows[index].line} and {row.line} share an index.")
        rows[index] = row
    if not rows:
        raise InputError(f"{table}: it has a header, but names no label. Fill it in, or delete it.")
    return _structure_coding(rows) or _tissue_coding(rows, table)


def _whole_number(cell: str) -> int | None:
    """Spreadsheets and pandas write 1 as 1.0."""
    match = re.fullmatch(r"([0-9]+)([.,]0*)?", cell)
    return int(match[1]) if match else None


def _structure_coding(rows: dict[int, TableRow]) -> Coding | None:
    """FreeSurfer's numbers, if the table names its structures. Other labels keep clear of those."""
    given = {value: row.get("name") or row.get("abbreviation", "") for value, row in rows.items()}
    known = {value: structure_maps.number_of(name) for value, name in given.items()}
    # A table of tissues may name the CSF and the brain stem too, but no sides.
    if not any(structure_maps.NAMES.get(n or 0, "").startswith(SIDES) for n in known.values()):
        return None
    recoded = {value: value if number is None else number for value, number in known.items()}
    for value, number in known.items():
        if value and number is None and value in structure_maps.NAMES:
            recoded[value] += SPARE_NUMBERS
    names = {new: structure_maps.NAMES.get(new, given[old]) for old, new in recoded.items()}
    return recoded, names


def _tissue_coding(rows: dict[int, TableRow], table: Path) -> Coding:
    recoded: dict[int, int] = {}
    names: dict[int, str] = {}
    others = []
    for value, row in rows.items():
        words = [row.get("abbreviation", ""), row.get("name", "")]
        keys = ("".join(filter(str.isalpha, word.lower())) for word in words)
        tissue = next((_TISSUE_NAMES[key] for key in keys if key in _TISSUE_NAMES), None)
        tissue = tissue or BIDS_TISSUES.get(_whole_number(row.get("mapping", "")) or 0)
        recoded[value] = tissue or value
        others += [] if tissue else [value]
        names.setdefault(recoded[value], words[0] or words[1] or str(value))
    for value in others:
        if list(recoded.values()).count(value) > 1:
            raise InputError(
                f"{table}: its label {value} has the number of a tissue, but a name that mrseg "
                "does not know. Say which tissue each label is, as with --reference-map "
                "1=2,2=3,3=1."
            )
    return recoded, names

"""`parcels.csv` and `aparc.csv`: a row for each scan and cortical region."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mrseg._runtime.output import write_whole
from mrseg.brain.priors.atlas.parcels import PARCEL_LABELS
from mrseg.brain.priors.desikan_killiany.regions import REGIONS
from mrseg.errors import InputError, about, listed
from mrseg.io.tables import TableRow, format_table, read_table
from mrseg.io.text import read_text
from mrseg.measures import Measure
from mrseg.quantities import known
from mrseg.study.table.derived import derived_files
from mrseg.study.table.numbers import read_numbers
from mrseg.study.table.odd_values import without_codes
from mrseg.study.table.results import Row, identity_of

_OF_SCAN = ("subject", "session", "run", "output")
_LOBE = "Left-Frontal-Cortex"
# They are like a lobe's. Their names are not reserved, as users may have such columns.
_MEASURES = {
    "volume_ml": known("volume", _LOBE, None),
    "thickness_mm": known("thickness", _LOBE, None),
    "area_mm2": replace(
        known("volume", _LOBE, None),
        quantity="area",
        unit="mm2",
        label=None,
        digits=".0f",
        meaning="The area of the white surface beneath this region.",
    ),
}
Choice = Callable[[Measure], bool]
_Names = tuple[str, ...]


class RegionTable(NamedTuple):
    """The table of one atlas's regions."""

    key: str
    """Its entry in the sidecars, and the stem of its file."""
    regions: tuple[str, ...]
    quantities: tuple[str, ...]

    @property
    def file(self) -> str:
        return f"{self.key}.csv"

    @property
    def columns(self) -> tuple[str, ...]:
        return ("subject", "session", "run", "region", "lobe", *self.quantities, "output")

    def is_in(self, folder: Path) -> bool:
        """A file of its name may also be the user's own, from before mrseg wrote one."""
        if not (path := folder / self.file).is_file():
            return False
        with about(path):
            start = read_text(path)[:2000].lower()
        # Any one of these marks it as ours, as a user may have deleted the others.
        marks = ("lobe", "output", *map(str.lower, self.regions))
        needed = (["subject"], ["region"], self.quantities, marks)
        return all(any(word in start for word in words) for words in needed)


PARCELS = RegionTable(
    "parcels", tuple(label.name for label in PARCEL_LABELS), ("volume_ml", "thickness_mm")
)
APARC = RegionTable("aparc", tuple(region.name for region in REGIONS), tuple(_MEASURES))
TABLES = (PARCELS, APARC)


def lines_of(row: Row, sidecar: Mapping[str, Any]) -> Iterator[Row]:
    """Those of one scan for all the `TABLES`. Its `row` is that of `results.csv`."""
    scan = {name: row[name] for name in _OF_SCAN}
    for kind in TABLES:
        for region, cells in sidecar.get(kind.key, {}).items():
            yield scan | {"region": region} | cells


def write(
    folder: Path, lines: Sequence[Row], together_with: Mapping[Path, bytes] | None = None
) -> list[str]:
    """Write each table that has any of the `lines`, and remove an earlier batch's that has none.

    They are replaced `together_with` the batch's other tables, so that all are of one run. Returns
    warnings.
    """
    files: dict[Path, bytes | None] = dict(together_with or {})
    warnings: list[str] = []
    for kind in TABLES:
        own = [line for line in lines if line["region"] in kind.regions]
        content = format_table(own, kind.columns) if own else None
        changed, said = derived_files(folder, kind.file, content)
        files, warnings = files | changed, warnings + said
        if not changed and kind.is_in(folder):
            warnings.append(
                f"{folder / kind.file} is left from an earlier batch, and `stats` would use it. "
                "Delete it if it is outdated."
            )
    write_whole(files)
    return warnings


def with_regions(rows: Sequence[Row], folder: Path, choice: Choice) -> tuple[list[Row], list[str]]:
    """The `rows` of `results.csv` with the chosen measures from the `TABLES`, and notices."""
    joined, notices = list(rows), []
    for kind in TABLES:
        if kind.is_in(folder):
            joined, said = _joined(joined, kind, folder / kind.file, choice)
            notices += said
        elif (folder / kind.file).is_file():
            notices.append(
                f"{folder / kind.file} is not used: it needs the columns subject, region (with "
                f"mrseg's names of regions), and {' or '.join(kind.quantities)}."
            )
    return joined, notices


def _joined(
    rows: Sequence[Row], kind: RegionTable, table: Path, choice: Choice
) -> tuple[list[Row], list[str]]:
    lines = read_table(table, ["subject", "region"], kind.columns)
    is_chosen, header = cache(choice), lines[0] if lines else {}
    measures = {
        column: measure_of(column, "any region") for column in kind.quantities if column in header
    }
    lines = [ln for ln in lines if any(is_chosen(measure_of(c, ln["region"])) for c in measures)]
    with about(table):
        numbers, notices = read_numbers(lines, measures)
    owners = _owners(lines, rows, table)
    regions: list[Row] = [{} for _ in rows]
    for index, line in enumerate(lines):
        if (owner := owners.get(_names(line))) is None:
            continue
        cells = regions[owner]
        for column, values in numbers.items():
            measure = measure_of(column, line["region"])
            if measure.name in cells:
                raise InputError(f"{table}: line {line.line} repeats a scan's {line['region']}.")
            if is_chosen(measure) and np.isfinite(values[index]):
                cells[measure.name] = replace(measure, value=float(values[index]))
    found = set(owners.values())
    lacking = [
        identity_of(r) for at, r in enumerate(rows) if r["status"] == "ok" and at not in found
    ]
    if lines and lacking:
        notices.append(f"{table} has no rows for these scans: {listed(lacking)}.")
    # The insula is a region and a lobe, and has its column already.
    joined, on_codes = without_codes(
        [row | _new(cells, row) for row, cells in zip(rows, regions, strict=True)]
    )
    return joined, notices + on_codes


def _owners(lines: Sequence[TableRow], rows: Sequence[Row], table: Path) -> dict[_Names, int]:
    """For each scan that the `lines` name, its place among the `rows` of `results.csv`."""
    unmatched = {_names(line): line for line in reversed(lines)}
    owners: dict[_Names, int] = {}
    for key_of in _KEYS:
        candidates, taken = defaultdict(list), set(owners.values())
        for index, row in enumerate(rows):
            if index not in taken and row["status"] != "failed" and (key := key_of(row)):
                candidates[key].append(index)
        for names, line in reversed(list(unmatched.items())):
            fitting = [at for at in candidates[key_of(line)] if _outputs_agree(line, rows[at])]
            if len(fitting) > 1:
                raise InputError(
                    f"{table}: line {line.line} fits {len(fitting)} rows of results.csv, which are "
                    f"named {identity_of(line)}. Tell those scans apart in both tables, by their "
                    "subject, session or output."
                )
            if fitting:
                owners[names] = fitting[0]
                del unmatched[names]
    return owners


def _names(scan: Row) -> _Names:
    return tuple(scan.get(column, "") for column in _OF_SCAN)


def _outputs_agree(line: Row, row: Row) -> bool:
    return not (line.get("output") and row.get("output")) or line["output"] == row["output"]


def _without_zeros(scan: Row) -> _Names:
    return tuple(re.sub(r"^0+(?=\d+$)", "", name) for name in identity_of(scan)[:3])


# From the surest way to match a scan to the loosest. A user may have corrected a name in one table
# alone, or deleted the output, which holds the rest of a BIDS name. A spreadsheet makes 7 of 007.
_KEYS: tuple[Callable[[Row], object], ...] = (
    _names,
    lambda scan: scan.get("output"),
    identity_of,
    lambda scan: identity_of(scan)[:3],
    _without_zeros,
)


def in_sidecar(sidecar: Mapping[str, Any], choice: Choice) -> dict[str, Measure]:
    """The chosen measures of each region, by their names."""
    found = (
        replace(measure_of(column, region), value=cells[column])
        for kind in TABLES
        for region, cells in sidecar.get(kind.key, {}).items()
        for column in _MEASURES.keys() & cells
    )
    return {measure.name: measure for measure in found if choice(measure)}


def _new(cells: Mapping[str, Measure], row: Row) -> Row:
    return {name: cell for name, cell in cells.items() if name not in row}


@cache
def measure_of(column: str, region: str) -> Measure:
    """A region's measure in a column such as `volume_ml`, without a value."""
    return replace(_MEASURES[column], region=region)

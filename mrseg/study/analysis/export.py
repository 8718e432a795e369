"""Write a study's measures in the layout of ENIGMA's tables, or of FreeSurfer's."""

import hashlib
import os
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from mrseg._runtime.output import check_writable, write_whole
from mrseg.errors import InputError, about, listed, log_warnings, unknown
from mrseg.io.tables import format_table
from mrseg.quantities import INTRACRANIAL
from mrseg.study.analysis.export_formats import FORMATS, Table
from mrseg.study.analysis.sample import Sample, read_sample
from mrseg.study.table import results
from mrseg.study.table.edits import free_name, read_earlier
from mrseg.study.table.parcels import APARC
from mrseg.study.table.results import Row, identity_of, values_of
from mrseg.version import __version__

if TYPE_CHECKING:
    import pandas as pd

NOT_FREESURFERS = (
    "These values were measured by mrseg, and not by FreeSurfer. The two differ systematically, so "
    "they must not be pooled. Tell this to whoever receives these tables."
)
_DEFINITIONS = (
    "Volumes are in cubic millimetres, areas in square millimetres, and thickness in millimetres.",
    "NA marks a value that was not measured.",
    "The lateral ventricle includes its temporal horn, which FreeSurfer counts separately.",
    "The intracranial volume is the volume of a segmentation of the inside of the skull. "
    "FreeSurfer's eTIV is instead estimated from a registration.",
)
_MISSING = "NA"


class Export(NamedTuple):
    scans: list[str]
    """Their names in the tables."""
    tables: list[tuple[Table, dict[str, np.ndarray]]]
    """Each with the values of its columns, in which NaN is a missing one."""
    warnings: list[str]
    files: list[Path]


def export(
    results: str | os.PathLike[str],
    format: str,
    *,
    ratings: str | os.PathLike[str] | None = None,
    include_implausible: bool = False,
    exclude_focal: bool = False,
    out: str | os.PathLike[str] | None = None,
) -> dict[str, "pd.DataFrame"]:
    """Lay out a study's measures as ENIGMA's tables, or as FreeSurfer's.

    The values are mrseg's, and must not be pooled with FreeSurfer's. The same scans are left out as
    by `stats`, and the `mrseg` logger names them.

    Parameters
    ----------
    results : str or path
        A folder that `batch` wrote, or its `results.csv`. For the cortical tables, the batch needs
        the extra "aparc".
    format : {"enigma", "freesurfer"}
        ENIGMA's three tables, or those of `asegstats2table` and `aparcstats2table`.
    ratings : str or path, optional
        A `ratings.csv` from the report. Scans that are rated "reject" are left out.
    include_implausible : bool
        Whether to keep the scans whose results are marked implausible.
    exclude_focal : bool
        Whether to leave out the scans that have a mass or a cavity. Otherwise they are named.
    out : str or path, optional
        A folder for the tables, and for a note on them. Without it, nothing is written.

    Returns
    -------
    dict of str to pandas.DataFrame
        The tables, by the names of their files. Volumes are in mm³, and areas in mm².

    Raises
    ------
    InputError
        If the format is unknown, or no scan has any of its measures.

    Examples
    --------
    >>> import tempfile
    >>> import pandas as pd
    >>> import mrseg
    >>> study = pd.DataFrame({"subject": ["a", "b"], "status": ["ok", "failed"]})
    >>> study["volume_Left-Hippocampus_ml"] = [3.9, None]
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     study.to_csv(f"{folder}/results.csv", index=False)
    ...     tables = mrseg.export(folder, "enigma")
    >>> tables["LandRvolumes.csv"][["SubjID", "Lhippo"]]
      SubjID  Lhippo
    0      a  3900.0
    """
    import pandas as pd

    found = run_export(
        Path(results),
        format,
        ratings=None if ratings is None else Path(ratings),
        include_implausible=include_implausible,
        exclude_focal=exclude_focal,
        out=None if out is None else Path(out),
    )
    log_warnings([*found.warnings, NOT_FREESURFERS])
    return {
        table.file: pd.DataFrame({table.first_column: found.scans, **columns})
        for table, columns in found.tables
    }


def run_export(
    source: Path,
    format: str,
    *,
    ratings: Path | None,
    include_implausible: bool,
    exclude_focal: bool,
    out: Path | None,
) -> Export:
    if (format := format.lower()) not in FORMATS:
        raise unknown("format", format, FORMATS)
    if out is not None:
        check_writable(out)
    layouts = FORMATS[format]()
    sample = read_sample(source, ratings, include_implausible, ["ctx-?h-*"])
    sample = sample.without_focal() if exclude_focal else sample.with_focal_named()
    with about(source):
        sample = _with_structures(sample, layouts)
        scans = _scan_names(sample.rows)
    has_aparc = any(m.region in APARC.regions for m in results.measures(sample.rows).values())
    tables = [
        (table, {name: _sum_of(sample.rows, parts) for name, parts in table.columns.items()})
        for table in layouts
        if has_aparc or not table.needs_aparc
    ]
    warnings = [*sample.warnings, *sample.on_left_out(), *_on_gaps(scans, tables)]
    if not has_aparc:
        warnings.append("there are no cortical tables. For those, run the batch with --save aparc.")
    found = Export(scans, tables, warnings, [])
    if out is None:
        return found
    note = out / f"README-{format}.txt"
    files: dict[Path, bytes | None] = {out / table.file: None for table in layouts}
    files |= {out / table.file: _encoded(scans, table, columns) for table, columns in tables}
    copies = _copies_of_edited(files, note)
    files[note] = _note(files, sample, warnings)
    warnings += [f"{path} was edited. {copy} keeps it as it was." for path, copy in copies.items()]
    kept = {copy: read_earlier(path) for path, copy in copies.items()}
    write_whole(kept | files, filter(None, [source, ratings]))
    return found._replace(files=[path for path, content in files.items() if content])


def _with_structures(sample: Sample, layouts: Sequence[Table]) -> Sample:
    """The scans of one method, as `stats` would keep them for the tables' measures."""
    if not sample.rows:
        raise sample.error("no scan can be used.")
    wanted = {name for table in layouts for parts in table.columns.values() for name in parts}
    measures = [m for name, m in results.measures(sample.rows).items() if name in wanted]
    if not (structures := [measure for measure in measures if measure.name != INTRACRANIAL]):
        raise sample.error("it has no volumes of structures, which only the brain pipeline gives.")
    return sample.of_one_method(structures)


def _scan_names(rows: Sequence[Row]) -> list[str]:
    """The subject, and then any session, run and further entities, as in BIDS."""
    names = []
    for row in rows:
        person, session, run, variant = identity_of(row)
        # A subject that is named after its BIDS file has those parts already.
        is_whole = row["subject"].startswith(f"sub-{person}_")
        parts = session and f"ses-{session}", run and f"run-{run}", variant
        names.append("_".join([row["subject"], *filter(None, () if is_whole else parts)]))
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise InputError(
            f"several rows are named {listed(repeated)}, and these tables need one name for each. "
            "Give each its own subject or session."
        )
    return names


def _sum_of(rows: Sequence[Row], measures: Sequence[str]) -> np.ndarray:
    """In FreeSurfer's units and with its decimals. NaN where a scan lacks any of the `measures`."""
    total = np.sum([values_of(rows, name) for name in measures], axis=0)
    factor, decimals = {"ml": (1000, 1), "mm2": (1, 1), "mm": (1, 3)}[measures[0].split("_")[-1]]
    return (factor * total).round(decimals)


def _on_gaps(
    scans: Sequence[str], tables: Sequence[tuple[Table, Mapping[str, np.ndarray]]]
) -> list[str]:
    """Name the scans that have a missing value, by its cause."""
    stripped, others = np.zeros((2, len(scans)), bool)
    for table, columns in tables:
        for name, values in columns.items():
            (stripped if table.columns[name] == [INTRACRANIAL] else others)[np.isnan(values)] = True
    causes = {
        "the intracranial volume is NA, as it is measured only in whole heads": stripped,
        "some values are NA, most likely because there is no cortical thickness": others,
    }
    return [f"{why}: {listed(np.array(scans)[has])}." for why, has in causes.items() if has.any()]


def _encoded(scans: Sequence[str], table: Table, columns: Mapping[str, np.ndarray]) -> bytes:
    lines = (
        {table.first_column: scan}
        | {
            name: _MISSING if np.isnan(values[at]) else values[at]
            for name, values in columns.items()
        }
        for at, scan in enumerate(scans)
    )
    return format_table(lines, [table.first_column, *columns], table.delimiter)


def _note(files: Mapping[Path, bytes | None], sample: Sample, warnings: Sequence[str]) -> bytes:
    """What a reader of the tables must know. Its checksums later tell whether one was edited."""
    lines = [NOT_FREESURFERS, f"They were exported by mrseg {__version__}.", "", *_DEFINITIONS, ""]
    lines += [f"Warning: {warning}" for warning in warnings]
    lines += [f"Left out: {name}, as {reason}." for name, reason in sample.left_out]
    lines += ["", "The SHA-256 of each table as it was written:"]
    lines += [_checksum_line(path, content) for path, content in files.items() if content]
    return "".join(f"{line}\n" for line in lines).encode(errors="replace")


def _copies_of_edited(files: Mapping[Path, bytes | None], note: Path) -> dict[Path, Path]:
    """A free name for each of the `files` that exists, and is not as the `note` has recorded it."""
    recorded = read_earlier(note).decode(errors="replace") if note.is_file() else ""
    return {
        path: free_name(path.parent, f"{path.stem}-edited-*{path.suffix}")
        for path in files
        if path.is_file() and _checksum_line(path, read_earlier(path)) not in recorded
    }


def _checksum_line(path: Path, content: bytes) -> str:
    return f"{hashlib.sha256(content).hexdigest()}  {path.name}"

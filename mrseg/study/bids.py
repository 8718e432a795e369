"""BIDS data sets in, and BIDS derivatives out."""

import json
import re
from collections.abc import Iterator
from pathlib import Path

from mrseg.errors import InputError
from mrseg.io.output import to_json, write_whole
from mrseg.io.tables import read_table
from mrseg.study.scan import REPORT_FILES, Scan
from mrseg.version import __version__

BIDS_VERSION = "1.10.0"
DESCRIPTION = "dataset_description.json"
# BIDS defines no names for these files, so its validator is told to ignore them.
_IGNORED = ("results.csv", "report.html", REPORT_FILES, "*_qc.png", "*_fieldmap.nii.gz")


def is_bids(folder: Path) -> bool:
    return (folder / DESCRIPTION).exists() or any(folder.glob("sub-*/**/anat"))


def find_scans(root: Path, suffix: str) -> Iterator[Scan]:
    """The anatomical scans that end in `suffix`, such as T1w, with their participants' columns."""
    table = root / "participants.tsv"
    rows = read_table(table, ["participant_id"]) if table.is_file() else []
    participants = {row.pop("participant_id").removeprefix("sub-"): row for row in rows}
    for path in sorted([*root.glob("sub-*/anat/sub-*"), *root.glob("sub-*/ses-*/anat/sub-*")]):
        name = re.fullmatch(rf"(.*)_{suffix}\.nii(\.gz)?", path.name)
        if not name:
            continue
        stem = name[1]
        entities = dict(re.findall(r"([a-z]+)-([^_]+)", stem))
        # Of a complex image, only the magnitude can be segmented.
        if entities.get("part", "mag") != "mag":
            continue
        subject = entities.get("sub", "")
        yield Scan(
            subject,
            path,
            entities.get("ses", ""),
            entities.get("run", ""),
            columns=participants.get(subject, {}),
            output=path.parent.relative_to(root) / stem,
        )


def check_not_raw(folder: Path) -> None:
    """Refuse to turn somebody's own data set into our derivative."""
    if not (folder / DESCRIPTION).exists():
        return
    try:
        generator = json.loads((folder / DESCRIPTION).read_bytes())["GeneratedBy"][0]["Name"]
    except (OSError, ValueError, LookupError, TypeError):
        generator = None
    if generator != "mrseg":
        raise InputError(f"{folder}: it is another BIDS data set. Use {folder}/derivatives/mrseg.")


def describe_derivative(folder: Path, pipeline: str) -> None:
    description = {
        "Name": f"mrseg {pipeline}",
        "BIDSVersion": BIDS_VERSION,
        "DatasetType": "derivative",
        "GeneratedBy": [{"Name": "mrseg", "Version": __version__, "Description": pipeline}],
    }
    write_whole({folder / ".bidsignore": "".join(f"{name}\n" for name in _IGNORED).encode()})
    write_whole({folder / DESCRIPTION: to_json(description).encode()})

"""BIDS data sets in, and BIDS derivatives out."""

import json
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

from mrseg._runtime.output import to_json, write_whole
from mrseg.contrasts import CONTRASTS
from mrseg.errors import InputError
from mrseg.study.sources import participants
from mrseg.study.sources.contrast_choice import preferred
from mrseg.study.sources.scan import REPORT_FILES, Scan, Study, matching
from mrseg.version import __version__

BIDS_VERSION = "1.10.0"
DESCRIPTION = "dataset_description.json"
VARIANTS = ("acq", "ce", "rec", "echo", "space")
"""The entities that tell the scans of one session apart. They become columns of the results."""
# BIDS defines no names for these files, so its validator is told to ignore them.
_IGNORED = (
    "*.csv",
    "*.html",
    "*.txt",
    "mrseg-columns.json",
    "*_desc-thickness_stat.*",  # BIDS has no suffix for a map of thickness
    *("*.surf.gii", "*.shape.gii"),  # nor for surfaces
    REPORT_FILES,
    "stats",
    "export",
    "*_qc.png",
    "*_maps.zip",
    "colours",
    "corrections",
    "*_fieldmap.nii.gz",
    "*_xfm.nii.gz",
)


def is_bids(folder: Path) -> bool:
    return (folder / DESCRIPTION).exists() or any(folder.glob("sub-*/**/anat"))


def read_bids(root: Path, contrasts: Sequence[str], pattern: str | None) -> Study:
    """The anatomical scans, with their participants' and sessions' columns.

    Of several `contrasts`, each session gives the preferred one among those that fit the `pattern`.
    """
    suffixes = [CONTRASTS[contrast].suffix for contrast in contrasts]
    suffix = suffixes[0] if len(suffixes) == 1 else f"{{{','.join(suffixes)}}}"
    found = [
        (scan, contrast)
        for contrast in contrasts
        for scan in _find_scans(root, CONTRASTS[contrast].suffix)
    ]
    if not found:
        raise InputError(
            f"{root}: this BIDS data set has no sub-*/[ses-*/]anat/*_{suffix}.nii[.gz]."
            + (" --any-contrast also takes a T2w, FLAIR or PDw." if suffixes == ["T1w"] else "")
        )
    scans = [scan for scan, _ in found]
    if len(contrasts) > 1:
        fitting = set(matching([scan.image for scan in scans], pattern, root))
        of_image = {scan.image: contrast for scan, contrast in found if scan.image in fitting}
        chosen = set(preferred(of_image, lambda image: image.parent))
        scans = sorted((s for s in scans if s.image in chosen), key=lambda scan: scan.image)
    for output, count in Counter(scan.output for scan in scans).items():
        if count > 1:
            raise InputError(f"{root}: {output.name} exists both as .nii and .nii.gz. Remove one.")
    subjects = {folder.name.removeprefix("sub-") for folder in root.glob("sub-*/")}
    without_scan = sorted(subjects - {scan.subject for scan, _ in found})
    notices = [f"sub-{subject} has no {' or '.join(suffixes)} scan." for subject in without_scan]
    study = Study(scans, notices, is_bids=True)
    if (table := root / participants.TABLE).is_file():
        study = participants.with_participants(study, table, root)
    return participants.with_scan_times(participants.with_sessions(study, root), root)


def _find_scans(root: Path, suffix: str) -> Iterator[Scan]:
    for path in sorted([*root.glob("sub-*/anat/sub-*"), *root.glob("sub-*/ses-*/anat/sub-*")]):
        name = re.fullmatch(rf"(.*)_{suffix}\.nii(\.gz)?", path.name)
        if not name:
            continue
        stem = name[1]
        entities = dict(re.findall(r"([a-z]+)-([^_]+)", stem))
        # Of a complex image, only the magnitude can be segmented.
        if entities.get("part", "mag") != "mag":
            continue
        yield Scan(
            entities.get("sub", ""),
            path,
            entities.get("ses", ""),
            entities.get("run", ""),
            columns={name: entities[name] for name in VARIANTS if name in entities},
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
        raise InputError(
            f"{folder}: it is a BIDS data set that mrseg did not write. Write the results to "
            f"{folder}/derivatives/mrseg."
        )


def describe_derivative(folder: Path, pipeline: str) -> None:
    description = {
        "Name": f"mrseg {pipeline}",
        "BIDSVersion": BIDS_VERSION,
        "DatasetType": "derivative",
        "GeneratedBy": [{"Name": "mrseg", "Version": __version__, "Description": pipeline}],
    }
    write_whole({folder / ".bidsignore": "".join(f"{name}\n" for name in _IGNORED).encode()})
    write_whole({folder / DESCRIPTION: to_json(description).encode()})

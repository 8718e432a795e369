"""The scans of a study: from a manifest, a data set's name, a BIDS data set or a plain folder."""

import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from mrseg.errors import InputError, unknown
from mrseg.io import formats
from mrseg.study import bids
from mrseg.study.companions import role_of, with_neighbours
from mrseg.study.datasets import dataset_names, default_data_folder, load_dataset
from mrseg.study.manifest import read_manifest
from mrseg.study.scan import REPORT_FILES, Scan, safe_name

# In a plain folder, files with these endings are labels and other results, not scans.
_DERIVED = re.compile(
    r"_([a-z]*seg|labels?|[a-z]*mask|pve_\d|truth|qc|fieldmap|desc-corrected_\w+)$", re.I
)


@dataclass(frozen=True)
class Study:
    scans: list[Scan]
    is_bids: bool = False
    notices: list[str] = field(default_factory=list)

    def of_participants(self, labels: Iterable[str]) -> list[Scan]:
        """All scans, if there are no `labels`."""
        known = dict.fromkeys(scan.identity[0] for scan in self.scans)
        chosen = set()
        for label in labels:
            # A label that is no subject's name may be a list of names.
            names = [label] if label in known else label.replace(",", " ").split()
            for name in names:
                subject = name.removeprefix("sub-")
                if subject not in known:
                    raise unknown("participant", name, known)
                chosen.add(subject)
        return [scan for scan in self.scans if not chosen or scan.identity[0] in chosen]


def own_pipeline(source: str) -> str | None:
    """The pipeline that a data set calls for, if `source` names one."""
    return load_dataset(source).pipeline if _names_dataset(source) else None


def read_study(
    source: str | os.PathLike[str],
    data: Path | None = None,
    contrast: str | None = "t1",
    results: Path | None = None,
    companions: Sequence[str] = (),
) -> Study:
    """With a `contrast`, a folder is searched for such MRI scans; with None, for any image.

    The `results` folder is not searched. Each scan gets the `companions` that are asked for.
    """
    path = Path(source)
    if _names_dataset(os.fspath(source)):
        study = _read_dataset(os.fspath(source), data or default_data_folder())
        return _with_companions(study, companions)
    if not path.exists() and not path.suffix and len(path.parts) == 1:
        raise unknown("file, folder or manifest", source, dataset_names())
    if not path.is_dir():
        if formats.extension(path):
            raise InputError(f"{path}: it is an image, not a manifest. Use `mrseg segment` for it.")
        return Study(_with_outputs(read_manifest(path, data or path.parent, companions)))
    if bids.is_bids(path):
        return _with_companions(_read_bids(path, contrast or "t1"), companions)
    return _with_companions(_read_folder(path, contrast is None, results, companions), companions)


def _with_companions(study: Study, roles: Sequence[str]) -> Study:
    return replace(study, scans=[with_neighbours(scan, roles) for scan in study.scans])


def _names_dataset(source: str) -> bool:
    return source in dataset_names() and not Path(source).is_file()


def _read_dataset(name: str, data: Path) -> Study:
    dataset = load_dataset(name)
    found = dataset.locate(data, dataset.subjects)
    scans = [
        Scan(subject, image, reference=reference)
        for subject, (image, reference) in sorted(found.items())
    ]
    absent = [subject for subject in dataset.subjects if subject not in found]
    notices = [f"missing, and left out: {', '.join(absent)}."] if absent else []
    return Study(_with_outputs(scans), notices=notices)


def _read_bids(root: Path, contrast: str) -> Study:
    suffix = f"{contrast.upper()}w"
    scans = list(bids.find_scans(root, suffix))
    if not scans:
        raise InputError(
            f"{root}: this BIDS data set has no sub-*/[ses-*/]anat/*_{suffix}.nii[.gz]."
        )
    for output, count in Counter(scan.output for scan in scans).items():
        if count > 1:
            raise InputError(
                f"{root}: {output.name} is there both as .nii and .nii.gz. Remove one."
            )
    subjects = {folder.name.removeprefix("sub-") for folder in root.glob("sub-*/")}
    without_scan = sorted(subjects - {scan.subject for scan in scans})
    notices = [f"sub-{subject} has no {suffix} scan." for subject in without_scan]
    return Study(scans, is_bids=True, notices=notices)


def _read_folder(
    folder: Path, accept_pictures: bool, results: Path | None, companions: Sequence[str]
) -> Study:
    images, skipped = [], []
    for path in _images_in(folder, results):
        is_picture = formats.reader_of(path) == "pictures"
        if companions and role_of(path):
            continue
        if _DERIVED.search(formats.stem(path)) or (is_picture and not accept_pictures):
            skipped.append(path)
        else:
            images.append(path)
    if not images:
        raise InputError(
            f"{folder}: it holds no scan for this pipeline. For labels, use a manifest."
        )

    # A scan is named by its stem or, if another scan has the same stem, by its path.
    stem_counts = Counter(formats.stem(path) for path in images)
    scans = []
    for path in images:
        stem = formats.stem(path)
        name = stem if stem_counts[stem] == 1 else path.relative_to(folder).as_posix()
        scans.append(Scan(name, path))
    notices = []
    if skipped:
        notices.append(
            f"{len(skipped)} labels, masks or pictures are passed over, such as {skipped[0]}."
        )
    return Study(_with_outputs(scans), notices=notices)


def _images_in(folder: Path, results: Path | None) -> Iterator[Path]:
    entries = sorted(path for path in folder.iterdir() if not path.name.startswith("."))
    if any(map(formats.is_dicom, entries)):
        yield folder
    for path in entries:
        if path.name == REPORT_FILES or formats.is_dicom(path):
            continue
        if not path.is_dir():
            # Of an image that is several files, only the one that holds the header counts.
            if formats.extension(path) and not formats.is_data_file(path):
                yield path
        elif results is None or path.resolve() != results.resolve():
            # A link to a folder above this one would make the search endless.
            if path.is_symlink() and folder.resolve().is_relative_to(path.resolve()):
                continue
            yield from _images_in(path, results)


def _with_outputs(scans: list[Scan]) -> list[Scan]:
    """Give each scan an output folder of its own.

    Many file systems ignore letter case, so names that differ only in case get a checksum.
    """
    uses = Counter(_folder_name(scan).lower() for scan in scans)
    uses[REPORT_FILES] += 1
    placed = []
    for scan in scans:
        clashes = uses[_folder_name(scan).lower()] > 1
        folder = _folder_name(scan, with_checksum=clashes)
        placed.append(replace(scan, output=Path(folder, formats.stem(scan.image))))
    return placed


def _folder_name(scan: Scan, with_checksum: bool = False) -> str:
    _, session, run = scan.identity
    parts = (("", scan.subject), ("ses-", session), ("run-", run))
    return ".".join(prefix + safe_name(text, with_checksum) for prefix, text in parts if text)

"""The scans of a study: from a manifest, a data set's name, a BIDS data set or a plain folder."""

import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

from mrseg.errors import InputError, unknown
from mrseg.io import formats
from mrseg.study import bids
from mrseg.study.datasets import dataset_names, default_data_folder, load_dataset
from mrseg.study.manifest import read_manifest
from mrseg.study.scan import Scan, safe_name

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
            for name in [label] if label in known else label.replace(",", " ").split():
                if name.removeprefix("sub-") not in known:
                    raise unknown("participant", name, known)
                chosen.add(name.removeprefix("sub-"))
        return [scan for scan in self.scans if not chosen or scan.identity[0] in chosen]


def own_pipeline(source: str) -> str | None:
    """The pipeline that a data set calls for, if `source` names one."""
    return load_dataset(source).pipeline if _names_dataset(source) else None


def read_study(
    source: str | os.PathLike[str],
    data: Path | None = None,
    contrast: str | None = "t1",
    results: Path | None = None,
) -> Study:
    """With a `contrast`, a folder is searched for such MRI scans; with None, for any image.

    The `results` folder is not searched.
    """
    path = Path(source)
    if _names_dataset(os.fspath(source)):
        dataset = load_dataset(os.fspath(source))
        found = dataset.locate(data or default_data_folder(), dataset.subjects)
        scans = [
            Scan(name, image, reference=labels) for name, (image, labels) in sorted(found.items())
        ]
        absent = ", ".join(name for name in dataset.subjects if name not in found)
        return Study(
            _with_outputs(scans), notices=[f"missing, and left out: {absent}."] * bool(absent)
        )
    if not path.exists() and not path.suffix and len(path.parts) == 1:
        raise unknown("file, folder or manifest", source, dataset_names())
    if not path.is_dir():
        if formats.extension(path):
            raise InputError(f"{path}: it is an image, not a manifest. Use `mrseg segment` for it.")
        return Study(_with_outputs(read_manifest(path, data or path.parent)))
    if not bids.is_bids(path):
        return _read_folder(path, contrast is None, results)

    suffix = f"{(contrast or 't1').upper()}w"
    scans = list(bids.find_scans(path, suffix))
    if not scans:
        raise InputError(
            f"{path}: this BIDS data set has no sub-*/[ses-*/]anat/*_{suffix}.nii[.gz]."
        )
    for output, count in Counter(scan.output for scan in scans).items():
        if count > 1:
            raise InputError(
                f"{path}: {output.name} is there both as .nii and .nii.gz. Remove one."
            )
    without = {p.name[4:] for p in path.glob("sub-*/")} - {scan.subject for scan in scans}
    return Study(scans, True, [f"sub-{name} has no {suffix} scan." for name in sorted(without)])


def _names_dataset(source: str) -> bool:
    return source in dataset_names() and not Path(source).is_file()


def _read_folder(folder: Path, pictures: bool, results: Path | None) -> Study:
    paths: list[Path] = []
    passed: list[Path] = []
    for path in _images_in(folder, results):
        unwanted = _DERIVED.search(formats.stem(path)) or (
            formats.reader_of(path) == "pictures" and not pictures
        )
        (passed if unwanted else paths).append(path)
    if not paths:
        raise InputError(
            f"{folder}: it holds no scan for this pipeline. For labels, use a manifest."
        )
    # A scan is named by its stem or, where that is not enough, by its path.
    stems = Counter(map(formats.stem, paths))
    names = [
        formats.stem(p) if stems[formats.stem(p)] == 1 else p.relative_to(folder).as_posix()
        for p in paths
    ]
    notice = (
        f"{len(passed)} labels, masks or pictures are passed over, such as {(passed or paths)[0]}."
    )
    return Study(_with_outputs(list(map(Scan, names, paths))), notices=[notice] * bool(passed))


def _images_in(folder: Path, results: Path | None) -> Iterator[Path]:
    entries = sorted(path for path in folder.iterdir() if not path.name.startswith("."))
    if any(map(formats.is_dicom, entries)):
        yield folder
    for path in entries:
        if path.name == "report_files" or formats.is_dicom(path):
            continue
        if not path.is_dir():
            # Of an image that is several files, only the one that holds the header counts.
            if formats.extension(path) and not formats.is_data_file(path):
                yield path
        elif results is None or path.resolve() != results.resolve():
            if path.is_symlink() and folder.resolve().is_relative_to(path.resolve()):
                continue
            yield from _images_in(path, results)


def _with_outputs(scans: list[Scan]) -> list[Scan]:
    """A folder for each scan. Names that differ only in case are one name on most laptops."""

    def folder(scan: Scan, marked: bool) -> str:
        parts = (("", scan.subject), ("ses-", scan.identity[1]), ("run-", scan.identity[2]))
        return ".".join(prefix + safe_name(text, marked) for prefix, text in parts if text)

    uses = Counter(folder(scan, False).lower() for scan in scans) + Counter(["report_files"])
    return [
        replace(
            s, output=Path(folder(s, uses[folder(s, False).lower()] > 1), formats.stem(s.image))
        )
        for s in scans
    ]

"""The scans of a study: from a manifest, a data set's name, a BIDS data set or a plain folder."""

import os
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from mrseg.contrasts import AUTO, T1, main_contrast
from mrseg.errors import InputError, unknown
from mrseg.io import formats
from mrseg.study.sources import bids
from mrseg.study.sources.contrast_choice import PREFERENCE, with_declared_contrasts
from mrseg.study.sources.datasets import dataset_names, default_data_folder, load_dataset
from mrseg.study.sources.folder import read_folder
from mrseg.study.sources.further_images import (
    stated_contrasts,
    with_neighbours,
    with_own_contrast_counted,
)
from mrseg.study.sources.manifest import read_manifest
from mrseg.study.sources.scan import REPORT_FILES, Scan, Study, matching, safe_name


def of_participants(study: Study, labels: Iterable[str]) -> list[Scan]:
    """All scans, if there are no `labels`."""
    known = dict.fromkeys(name for scan in study.scans for name in _labels_of(scan))
    chosen = set()
    for label in labels:
        # A label that is no subject's name may be a list of names.
        names = [label] if label in known else label.replace(",", " ").split()
        for name in names:
            subject = name.removeprefix("sub-")
            if subject not in known:
                raise unknown("participant", name, known)
            chosen.add(subject)
    return [scan for scan in study.scans if not chosen or chosen.intersection(_labels_of(scan))]


def _labels_of(scan: Scan) -> tuple[str, str, str]:
    return scan.person, scan.identity.person, scan.subject.removeprefix("sub-")


def own_pipeline(source: str) -> str | None:
    """The pipeline that a data set calls for, if `source` names one."""
    return load_dataset(source).pipeline if _names_dataset(source) else None


def read_study(
    source: str | os.PathLike[str],
    data: Path | None = None,
    contrast: str | None = "t1",
    results: Path | None = None,
    companions: Sequence[str] = (),
    pattern: str | None = None,
    any_contrast: bool = False,
) -> Study:
    """With a `contrast`, a folder is searched for such MRI scans; with None, for any image.

    The `results` folder is not searched. Each scan gets the `companions` that are asked for.
    With a `pattern`, only the images that fit it count. With `any_contrast`, a session that has no
    T1 gives its T2, or else its FLAIR or its PD.
    """
    if any_contrast and contrast != AUTO:
        raise InputError(
            "--any-contrast needs each scan's contrast to be found from its image. Use the brain "
            "pipeline, and leave mixture.contrast at auto."
        )
    contrasts = PREFERENCE if any_contrast else (_searched_for(contrast),) if contrast else ()
    path = Path(source)
    if _names_dataset(os.fspath(source)):
        study = _with_outputs(_read_dataset(os.fspath(source), data or default_data_folder()))
    elif not path.exists() and not path.suffix and len(path.parts) == 1:
        raise unknown("file, folder or manifest", source, dataset_names())
    elif not path.is_dir():
        if formats.extension(path) or formats.is_dicom_zip(path):
            raise InputError(f"{path}: it is an image, not a manifest. Use `mrseg segment` for it.")
        study = _with_outputs(read_manifest(path, data or path.parent, companions))
        if contrast:
            scans, notices = with_declared_contrasts(study.scans, path)
            study = Study(scans, study.notices + [f"{path}: {notice}" for notice in notices])
        companions = ()  # a manifest names them itself
    elif bids.is_bids(path):
        study = bids.read_bids(path, contrasts or (T1.name,), pattern)
    else:
        study = _with_outputs(read_folder(path, contrasts, results, companions, pattern))

    images = set(matching([scan.image for scan in study.scans], pattern, source))
    scans = [scan for scan in study.scans if scan.image in images]
    if companions:
        scans = [with_neighbours(scan, _besides(scan, companions, any_contrast)) for scan in scans]
    if any_contrast or not path.is_dir():
        declared = None if contrast == AUTO else contrast
        scans = [with_own_contrast_counted(scan, declared) for scan in scans]
    return replace(study, scans=scans)


def _besides(scan: Scan, companions: Sequence[str], any_contrast: bool) -> list[str]:
    """A session whose scan is its FLAIR or its T2 needs no second image of that contrast."""
    own = stated_contrasts(scan.image) if any_contrast else set()
    return [role for role in companions if role not in own]


def _searched_for(contrast: str) -> str:
    return T1.name if contrast == AUTO else main_contrast(contrast).name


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
    notices = [f"these subjects are missing, and left out: {', '.join(absent)}."] if absent else []
    return Study(scans, notices)


def _with_outputs(study: Study) -> Study:
    """Give each scan an output folder of its own.

    Many file systems ignore letter case, so names that differ only in case get a checksum.
    """
    uses = Counter(_folder_name(scan).lower() for scan in study.scans)
    uses[REPORT_FILES] += 1
    placed = []
    for scan in study.scans:
        clashes = uses[_folder_name(scan).lower()] > 1
        folder = _folder_name(scan, with_checksum=clashes)
        placed.append(replace(scan, output=Path(folder, formats.stem(scan.image))))
    return replace(study, scans=placed)


def _folder_name(scan: Scan, with_checksum: bool = False) -> str:
    session, run = scan.session.removeprefix("ses-"), scan.run.removeprefix("run-")
    parts = (("", scan.subject), ("ses-", session), ("run-", run))
    return ".".join(prefix + safe_name(text, with_checksum) for prefix, text in parts if text)

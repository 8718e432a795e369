"""The scans in a plain folder, told from the labels and the other contrasts that lie with them."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from mrseg.contrasts import CONTRASTS
from mrseg.errors import InputError, listed
from mrseg.io import formats
from mrseg.io.contrast_names import contrast_in_name, without_contrast
from mrseg.io.header_contrast import contrast_in_header
from mrseg.study.sources import participants
from mrseg.study.sources.contrast_choice import preferred
from mrseg.study.sources.further_images import role_of, session_entities
from mrseg.study.sources.scan import REPORT_FILES, Scan, Study, matching

_DERIVED = re.compile(
    r"_([a-z]*seg|labels?|[a-z]*mask|pve_\d|truth|qc|fieldmap"
    r"|desc-(corrected|filled|normalized)_\w+)(\.edit-\d+)?$",
    re.IGNORECASE,
)
_BRAIN_LABELS = re.compile(r"(^|[_+-])([a-z]*seg|[a-z]*mask|labels?|lesions?|lobes)$", re.I)
# PD is also Parkinson's disease, and CT a control. They name a contrast only beside a T1.
_AMBIGUOUS = re.compile(r"(?<![a-z])(pd|ct|pet|fa)(?![a-z0-9])")
_SERIES_NAME = re.compile(r"(series |ser |s)?\d*")
_KINDS = {
    "labels": "labels or masks",
    "pictures": "pictures",
    **{name: f"{contrast.title} scans" for name, contrast in CONTRASTS.items()},
    "other": "scans of other kinds",
}


def read_folder(
    folder: Path,
    contrasts: Sequence[str],
    results: Path | None,
    companions: Sequence[str],
    pattern: str | None,
) -> Study:
    """The MRI scans that may have one of the `contrasts`, or any image if there are none.

    Of several, each session gives the preferred one.
    """
    found = matching(list(_images_in(folder, results)), pattern, folder)
    not_scans = [role for role in companions if len(contrasts) < 2 or role not in contrasts]
    found = [path for path in found if role_of(path) not in not_scans]
    stems = {(path.parent, formats.stem(path).lower()) for path in found}
    kinds = {path: _kind(path, folder, bool(contrasts), stems) for path in found}
    chosen = {path: kind for path, kind in kinds.items() if kind and kind in contrasts}
    if len(contrasts) > 1:
        best = preferred(chosen, lambda path: _session_of(path, folder))
        chosen = {path: chosen[path] for path in best}
    images, left_out = [], defaultdict(list)
    for path, kind in kinds.items():
        if kind is None or path in chosen:
            images.append(path)
        elif role_of(path) not in companions:
            left_out[_KINDS[kind]].append(path.relative_to(folder).as_posix())
    # A pattern that finds only such files asks for them.
    if pattern and not images:
        images, left_out = found, defaultdict(list)
    notices = [
        f"these files are left out, as their names or headers say that they are {kind}: "
        f"{listed(names)}."
        for kind, names in left_out.items()
    ]
    if not images:
        raise InputError(
            f"{folder}: it holds no scan for this pipeline. {' '.join(map(_sentence, notices))} "
            "Choose files with --pattern, or include contrasts other than T1 with --any-contrast."
            if notices
            else f"{folder}: it holds no scan."
        )
    return _with_participants(Study(_named(images, folder), notices), folder)


def _sentence(text: str) -> str:
    return text[0].upper() + text[1:]


def _session_of(path: Path, folder: Path) -> tuple[str, ...]:
    """What the images of one session have in common.

    That is their path without the words for a contrast. The number of a DICOM series, as in
    "005_t2_tse_tra", says nothing of the person, so those go by the folder above them.
    """
    *folders, _ = (without_contrast(part) for part in path.relative_to(folder).parts)
    name = without_contrast(formats.stem(path))
    if entities := session_entities(path):
        name = " ".join(entities)
    elif folders and path.is_dir() and _SERIES_NAME.fullmatch(name):
        name = ""
    return tuple(filter(None, (*folders, name)))


def _kind(path: Path, folder: Path, is_mri: bool, stems: set[tuple[Path, str]]) -> str | None:
    """One of `_KINDS`, or None if nothing says what the file is."""
    stem = formats.stem(path)
    if _DERIVED.search(stem) or (is_mri and _BRAIN_LABELS.search(stem)):
        return "labels"
    if not is_mri:
        return None
    if formats.reader_of(path) == "pictures":
        return "pictures"
    if f"{stem}_T1w" in path.name:
        return "t1"
    if ambiguous := _AMBIGUOUS.search(stem.lower()):
        start, end = stem.lower()[: ambiguous.start()], stem.lower()[ambiguous.end() :]
        twins = [f"{start}{word}{end}" for word in ("t1", "t1w", "mprage")]
        if any((path.parent, twin.removesuffix("_t1w")) in stems for twin in twins):
            return "pd" if ambiguous[1] == "pd" else "other"
    names = [stem, *reversed(path.relative_to(folder).parts[:-1])]
    return contrast_in_header(path) or next(filter(None, map(contrast_in_name, names)), None)


def _named(images: list[Path], folder: Path) -> list[Scan]:
    """A scan is named by its stem or, if another scan has the same stem, by its path."""
    stem_counts = Counter(formats.stem(path) for path in images)
    scans = []
    for path in images:
        stem = formats.stem(path)
        name = stem if stem_counts[stem] == 1 else path.relative_to(folder).as_posix()
        scans.append(Scan(name, path))
    return scans


def _with_participants(study: Study, folder: Path) -> Study:
    """Nobody asked for the table in or beside a folder, so a fault in it stops no run."""
    for place in (folder, folder.resolve().parent):
        if (table := place / participants.TABLE).is_file():
            try:
                return participants.with_participants(study, table, folder)
            except InputError as error:
                return replace(study, notices=[*study.notices, f"{error} It is not used."])
    return study


def _images_in(folder: Path, results: Path | None) -> Iterator[Path]:
    entries = sorted(path for path in folder.iterdir() if not path.name.startswith("."))
    if any(map(formats.is_dicom, entries)):
        yield folder
    for path in entries:
        if path.name == REPORT_FILES or formats.is_dicom(path):
            continue
        if not path.is_dir():
            # Of an image that is several files, only the one that holds the header counts.
            is_image = formats.extension(path) and not formats.is_data_file(path)
            if is_image or formats.is_dicom_zip(path):
                yield path
        elif results is None or path.resolve() != results.resolve():
            # A link to a folder above this one would make the search endless.
            if path.is_symlink() and folder.resolve().is_relative_to(path.resolve()):
                continue
            yield from _images_in(path, results)

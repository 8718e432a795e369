"""Find a scan's FLAIR, T2 and masks of lesions among the files beside it."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from mrseg.contrasts import FURTHER_CONTRASTS
from mrseg.errors import unknown
from mrseg.io import formats
from mrseg.io.contrast_names import contrast_in_name
from mrseg.io.header_contrast import claims_of
from mrseg.method import COMPANIONS
from mrseg.study.sources.scan import Scan

# What may differ between the names of one person's images.
_CONTRAST_WORDS = {"t1", "t1w", "mprage", "flair", "t2", "t2w"}
_MASK_WORDS = {"mask", "roi", "seg", "dseg", "label"}
_FILLERS = {"lesion", "desc", *_CONTRAST_WORDS, *_MASK_WORDS}
# BIDS abbreviates a lesion as L. Other names join the word to a contrast, or to "mask".
_LESION_MASK = re.compile(
    r"(?<![^_])label-l(?=(_desc-[^_]+)?_(mask|roi)$)"
    r"|(?<![^\W_])(t1|t2|flair)?lesions?(mask)?(?![^\W_])"
)


def parse_roles(names: str | Iterable[str]) -> tuple[str, ...]:
    """
    >>> parse_roles(["lesions, FLAIR"])
    ('flair', 'lesions')
    """
    text = names if isinstance(names, str) else ",".join(names)
    roles = {name.strip().lower() for name in text.split(",")} - {""}
    for role in roles - set(COMPANIONS):
        raise unknown("further image", role, COMPANIONS)
    return tuple(role for role in COMPANIONS if role in roles)


def role_of(path: Path) -> str | None:
    """What a file's name says it is, if that is one of the companions."""
    words = _words(path)
    # A mask may name its contrast too.
    if "lesion" in words:
        return "lesions"
    # The scans of a study of focal epilepsy may have that word too.
    names_contrast = _CONTRAST_WORDS & set(re.split(r"[\W_]", path.name.lower()))
    if "focal" in words and (_MASK_WORDS & set(words) or not names_contrast):
        return "focal"
    contrast = contrast_in_name(" ".join(words))
    return contrast if contrast in COMPANIONS else None


def with_neighbours(scan: Scan, roles: Sequence[str]) -> Scan:
    """The scan with each companion that lies beside it, or with the reason why one does not."""
    found, lacks = {}, {}
    for role in roles:
        candidates = _candidates(scan.image, role)
        if not candidates:
            lacks[role] = f"no {role} image was found for it in its folder."
        elif len(candidates) > 1:
            names = " and ".join(path.name for path in candidates[:2])
            lacks[role] = f"{names} could both be its {role}. Choose one in a manifest."
        else:
            found[role] = candidates[0]
    return replace(scan, companions=found, lacks=lacks)


def stated_contrasts(image: Path) -> set[str]:
    """The contrasts that an image has according to its header or its name."""
    return {claim.contrast for claim in claims_of(image) if claim.contrast}


def with_own_contrast_counted(scan: Scan, declared: str | None) -> Scan:
    """A scan that is itself a FLAIR lacks no FLAIR, and likewise for a T2.

    `declared` is the contrast that the settings give to all scans, if any.
    """
    if len(scan.lacks) != 1 or not scan.lacks.keys() <= set(FURTHER_CONTRASTS):
        return scan
    declared = scan.contrast or declared
    own = {declared} if declared else stated_contrasts(scan.image)
    if scan.lacks.keys() <= own:
        return replace(scan, lacks={})
    return replace(scan, may_be_what_it_lacks=not own)


def _candidates(image: Path, role: str) -> list[Path]:
    """Those named just like the image. Failing that, in BIDS, those of the same session."""
    neighbours = [
        path
        for path in sorted(image.parent.iterdir())
        if path != image and role_of(path) == role and _is_image(path)
    ]
    if alike := [path for path in neighbours if _identity(path, role) == _identity(image, role)]:
        return alike
    return [
        path
        for path in neighbours
        if session_entities(path) and session_entities(path) == session_entities(image)
    ]


def _is_image(path: Path) -> bool:
    if path.name.startswith("."):
        return False
    if path.is_dir():
        return any(map(formats.is_dicom, path.iterdir()))
    if formats.is_dicom_zip(path):
        return True
    is_volume = bool(formats.extension(path)) and formats.reader_of(path) != "pictures"
    return is_volume and not formats.is_data_file(path)


def _words(path: Path) -> list[str]:
    """The words of a name, in which each way to say "lesion" has become that word."""
    return re.findall(r"[^\W_]+", _LESION_MASK.sub("lesion", formats.stem(path).lower()))


def _identity(path: Path, role: str) -> list[str]:
    return [word for word in _words(path) if word not in _FILLERS and word != role]


def session_entities(path: Path) -> list[str]:
    """The subject and session in a BIDS file name, such as ["sub-01", "ses-a"]."""
    return re.findall(r"(?:^|_)((?:sub|ses)-[^_.]+)", path.name)

"""A person's warnings, each under a headline that needs no knowledge of the method."""

import re
from collections import defaultdict
from typing import NamedTuple

from mrseg.report.person.content import Person

PRINTED_CHARACTERS = 1900  # More would crowd the pictures off the first sheet.
_LEAST_CHARACTERS = 110  # of a line, which even a short warning takes up

_DIFFER = "(visits|scans) differ in (voxel|contrast|field_strength|scanner|image_contrast)"
# By words that the warnings use, also in the results of earlier releases. The first that fits
# counts, and the gravest come first.
_HEADLINES = {
    "left out, as": "A scan is not used.",
    "implausible": "The result is implausible.",
    "order of the visits": "It is not known which scan came first.",
    "another person|one person's|sex differs": "The scans may not all be of this person.",
    "fell back": "The brain's structures could not be found.",
    "brain is missing": "Part of the brain is not in the scan.",
    "head motion": "The head moved during the scan.",
    _DIFFER: "The scans differ in a way that can mimic change.",
    "FLAIR and the one before": "New lesions are uncertain.",
    "more than a deformation": "Something other than atrophy differs between the scans.",
    "skull's volume|have a skull|distort": "The scanner's geometry may differ between the scans.",
    "plain T1": "The scan is not a plain T1.",
    "CJV": "The scan is noisy, or has poor contrast.",
    "bias field": "The scan's brightness is very uneven.",
    "clipped": "The scan's range of brightness is cut off.",
    "atlas fits": "The outlines may be wrong.",
    "slices|resampled": "The scan is too coarse for small structures.",
    "controls|centiles": "Read the centiles with caution.",
}
_COLUMNS = {
    "field_strength_t": "field strength (T)",
    "scanner_model": "scanner model",
    "voxel_size_mm": "voxel size (mm)",
    "image_contrast": "kind of image",
}
_COLUMN = re.compile("|".join(_COLUMNS))
# The findings describe masses and cavities, and each visit's own warnings are listed anyway.
_SAID_ELSEWHERE = re.compile(
    r"(it|the scan) seems to have a (mass|cavity)|(its|your) focal mask marks"
    r"|it shares its segmentation|this visit was segmented jointly"
)


class Caution(NamedTuple):
    headline: str
    detail: str
    visits: str
    """Those that it applies to, unless that is all of them."""
    is_printed: bool


def cautions(person: Person) -> list[Caution]:
    """Each once, however many visits have it."""
    visits_with: dict[str, list[str]] = defaultdict(list, {text: [] for text in person.warnings})
    for visit in person.visits:
        for text in visit.warnings:
            if not (_SAID_ELSEWHERE.match(text) and visit.is_used and visit.sidecar):
                visits_with[_without_paths(text, person)].append(visit.name)
    found, length = [], 0
    for text in sorted(filter(None, visits_with), key=_gravity):
        headline = [*_HEADLINES.values(), ""][_gravity(text)]
        names = visits_with[text]
        visits = "; ".join(names) if len(names) < len(person.visits) else ""
        length += max(len(headline + text + visits), _LEAST_CHARACTERS)
        detail = _COLUMN.sub(lambda column: _COLUMNS[column[0]], text)
        detail = detail if detail.startswith("mrseg") else detail[0].upper() + detail[1:]
        found.append(Caution(headline, detail, visits, length <= PRINTED_CHARACTERS))
    return found


def differ(person: Person) -> bool:
    """Whether a warning says that the scans were not taken alike."""
    texts = [*person.warnings, *(text for visit in person.used for text in visit.warnings)]
    return any(re.search(_DIFFER, text) for text in texts)


def _without_paths(text: str, person: Person) -> str:
    """The page calls each scan by its visit's name."""
    for visit in person.visits:
        if path := visit.sidecar.get("inputs", {}).get("image", {}).get("path"):
            text = text.replace(path, visit.name or "the scan")
    return text


def _gravity(text: str) -> int:
    fitting = (place for place, words in enumerate(_HEADLINES) if re.search(words, text))
    return next(fitting, len(_HEADLINES))

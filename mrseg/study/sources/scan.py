"""The scans of a study, and what tells them apart."""

import hashlib
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

from mrseg.errors import InputError, listed
from mrseg.study.sources.columns import is_missing

REPORT_FILES = "report_files"
"""The folder of the report's pictures. It lies beside the scans' folders, so none may share it."""
PARTICIPANT_ID = "participant_id"

_MAX_NAME_CHARACTERS = 60
_CHECKSUM_DIGITS, _SLICES_NAME_DIGITS = 8, 16
_VISIT = r"(visit|ses|session|timepoint)[-_ ]?\d+|tp\d|ses-[a-z0-9]+|baseline|follow-?up\d*"
# A first folder, a later word, or v2 after a number. V01 alone may be a volunteer.
_VISIT_IN_NAME = re.compile(
    rf"^({_VISIT})/|([-_./ ]({_VISIT})|(?<=\d)[-_/]v\d)(?=$|[-_./ ])", re.IGNORECASE
)


class Identity(NamedTuple):
    """What makes two scans the same one, without BIDS's prefixes. `01` is not `1`."""

    person: str
    session: str
    run: str
    variant: str | None
    """The rest of a BIDS name, such as "acq-fast_ce-gad". None if there is no such name."""

    @property
    def visit(self) -> str:
        """The visit's name. In a plain folder, it is a part of the subject's."""
        return self.session or self.person

    @property
    def key(self) -> str:
        """For sorting and storing. Result folders hold these keys, so their form must stay."""
        return "/".join(filter(None, self))

    def __str__(self) -> str:
        """The scan's name in every message and page. `errors.listed` makes a list of such names.

        >>> print(Identity("14", "1", "2", "acq-fast"), Identity("15", "", "", None), sep=" and ")
        14 (session 1, run 2, acq-fast) and 15
        """
        parts = (("session ", self.session), ("run ", self.run), ("", self.variant))
        details = ", ".join(word + value for word, value in parts if value)
        return f"{self.person} ({details})" if details else self.person


@dataclass(frozen=True)
class Scan:
    subject: str
    image: Path
    session: str = ""
    run: str = ""
    reference: Path | None = None
    mask: Path | None = None
    columns: dict[str, str] = field(default_factory=dict)
    """The manifest's other columns, which pass through to the results."""
    output: Path = Path()
    """The folder and stem of its files, within the results."""
    companions: dict[str, Path] = field(default_factory=dict)
    """Its further contrasts and its mask of lesions, as far as they were asked for."""
    lacks: dict[str, str] = field(default_factory=dict)
    """Those that could not be found, each with the reason."""
    may_be_what_it_lacks: bool = False
    """Whether it may itself be the FLAIR or T2 that it lacks, which only its image can tell."""
    contrast: str | None = None
    """Its `image_contrast`, if the manifest declares it."""

    @property
    def identity(self) -> Identity:
        return identify(self.subject, self.session, self.run, self.output.as_posix())

    @property
    def person(self) -> str:
        return person_of(self.identity, self.columns)

    @property
    def inputs(self) -> dict[str, Path]:
        given = {"image": self.image, "mask": self.mask, "reference": self.reference}
        return {role: path for role, path in given.items() if path} | self.companions

    def with_absolute_paths(self) -> "Scan":
        return replace(
            self,
            image=self.image.absolute(),
            reference=self.reference.absolute() if self.reference else None,
            mask=self.mask.absolute() if self.mask else None,
            companions={role: path.absolute() for role, path in self.companions.items()},
        )

    def __str__(self) -> str:
        """Named as its `Identity` is, but with the subject as the user spelt it."""
        variant = self.identity.variant
        unsaid = variant if variant and variant not in self.subject else None
        return str(Identity(self.subject, self.session, self.run, unsaid))


@dataclass(frozen=True)
class Study:
    scans: list[Scan]
    notices: list[str] = field(default_factory=list)
    is_bids: bool = False


def identify(subject: str, session: str = "", run: str = "", output: str = "") -> Identity:
    """From the columns of `results.csv`. A subject that is named after a BIDS file is parsed.

    >>> identify("sub-01_ses-a_acq-fast")
    Identity(person='01', session='a', run='', variant='acq-fast')
    >>> identify("01", output="sub-01/anat/sub-01_ce-gad").variant
    'ce-gad'
    """
    given = {"ses": session.removeprefix("ses-"), "run": run.removeprefix("run-")}
    in_derivative = re.fullmatch(r"sub-[^/]+/(?:ses-[^/]+/)?anat/(sub-[^/]+)", output)
    name = in_derivative[1] if in_derivative else subject
    if not in_derivative and not re.fullmatch(r"sub-[^_/]+_[^/]+", name):
        return Identity(subject.removeprefix("sub-"), given["ses"], given["run"], None)
    person, *parts = name.removeprefix("sub-").split("_")
    rest = []
    for part in parts:
        entity, _, label = part.partition("-")
        if entity in given and label and given[entity] in ("", label):
            given[entity] = label
        else:
            rest.append(part)
    return Identity(person, given["ses"], given["run"], "_".join(rest))


def person_of(identity: Identity, columns: Mapping[str, str]) -> str:
    """Whose scan it is. In a plain folder, a subject is named after a file and not a person."""
    named = columns.get(PARTICIPANT_ID, "")
    return without_visit(identity.person if is_missing(named) else named)


def without_visit(name: str) -> str:
    """
    >>> [without_visit(name) for name in ("s01_visit2_t1", "sub-01/ses-a/t1.nii", "tp2/s3.nii")]
    ['s01_t1', '01/t1.nii', 's3.nii']
    """
    return _VISIT_IN_NAME.sub("", name).removeprefix("sub-")


def matching(images: list[Path], pattern: str | None, source: object) -> list[Path]:
    """Those whose name, or the end of whose path, fits a shell's `pattern`. All, without one."""
    if not pattern:
        return images
    chosen = [path for path in images if path.absolute().match(pattern)]
    if images and not chosen:
        names = listed((path.name for path in images), 3)
        raise InputError(
            f"{source}: no scan fits the pattern '{pattern}'. Its files include {names}."
        )
    return chosen


def slices_file(results: Path, output: str) -> Path:
    """The file of a scan's slices that the report shows, by the scan's `output`."""
    digest = hashlib.sha256(output.encode(errors="replace")).hexdigest()
    return results / REPORT_FILES / f"{digest[:_SLICES_NAME_DIGITS]}.js"


def safe_name(text: str, with_checksum: bool = False) -> str:
    """A name for a folder. It ends in a checksum of the text if that had to change, or if asked.

    >>> safe_name("IBSR_09"), safe_name("../x")
    ('IBSR_09', '___x-d6b96a97')
    """
    plain = re.sub(r"[^A-Za-z0-9_-]", "_", text)[:_MAX_NAME_CHARACTERS]
    if plain == text and not with_checksum:
        return plain
    digest = hashlib.sha256(text.encode(errors="surrogatepass")).hexdigest()
    return f"{plain}-{digest[:_CHECKSUM_DIGITS]}"

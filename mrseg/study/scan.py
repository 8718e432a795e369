"""One scan of a study."""

import hashlib
import re
from dataclasses import dataclass, field, replace
from pathlib import Path

Identity = tuple[str, str, str]
"""The subject, session and run, without their BIDS prefixes."""

REPORT_FILES = "report_files"
"""The folder of the report's pictures. It lies beside the scans' folders, so none may share it."""

_MAX_NAME_CHARACTERS = 60
_CHECKSUM_DIGITS = 8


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
    lacks: str = ""
    """Why one of those could not be found."""

    @property
    def identity(self) -> Identity:
        return identity(self.subject, self.session, self.run)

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
        parts = (("", self.subject), ("session ", self.session), ("run ", self.run))
        return ", ".join(word + value for word, value in parts if value)


def identity(subject: str, session: str = "", run: str = "") -> Identity:
    """What makes two scans the same one: `sub-01` is `01`, but `01` is not `1`."""
    return subject.removeprefix("sub-"), session.removeprefix("ses-"), run.removeprefix("run-")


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

"""Find the files of a public data set that `data_manifests/` describes, in any of its layouts."""

import hashlib
import os
import re
import tarfile
import tomllib
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from mrseg.errors import InputError, unknown
from mrseg.folders import cache_folder, shipped
from mrseg.io.formats import extension
from mrseg.io.output import write_whole

_ARCHIVES = (".tgz", ".tar.gz", ".tar")


@dataclass(frozen=True)
class Dataset:
    description: str
    pipeline: str
    keyword: str
    subjects: list[str]
    image: list[str]
    reference: list[str]
    how_to_get: str

    def locate(self, data: Path, subjects: list[str]) -> dict[str, tuple[Path, Path | None]]:
        """The image and reference of each of `subjects` that is under `data`."""
        files = list(self._walk(data))
        found = self._match(files, subjects)
        for archive in files:
            name = archive.name.lower()
            wanted = archive == data or self.keyword in name
            if wanted and name.endswith(_ARCHIVES) and len(found) < len(subjects):
                found = self._match(self._unpack(archive), subjects) | found
        if not found:
            missing = subjects[0] if len(subjects) == 1 else self.description
            raise InputError(f"{missing} is not under {data}.\n{self.how_to_get.strip()}")
        return found

    def _walk(self, folder: Path, depth: int = 0, ours: bool = False) -> Iterator[Path]:
        """Files two folders down, and deeper only within folders that are named for the set."""
        if folder.is_file():
            yield folder
        elif folder.is_dir() and os.access(folder, os.R_OK | os.X_OK):
            ours = ours or self.keyword in folder.name.lower()
            if depth <= (6 if ours else 2):
                for path in sorted(folder.iterdir()):
                    yield from self._walk(path, depth + 1, ours)

    def _match(self, files: list[Path], subjects: list[str]) -> dict[str, tuple[Path, Path | None]]:
        by_name: dict[str, list[Path]] = {}
        for path in files:
            if extension(path) and not path.name.startswith("."):
                by_name.setdefault(_loose(path), []).append(path)
        found = {}
        for subject in subjects:
            images, references = (
                [path for name in names for path in by_name.get(_loose(Path(subject + name)), [])]
                for names in (self.image, self.reference)
            )
            if images:
                # With two releases side by side, the reference must come from the image's own.
                shared = [len(os.path.commonpath([images[0], path])) for path in references]
                found[subject] = (
                    images[0],
                    references[shared.index(max(shared))] if shared else None,
                )
        return found

    def _unpack(self, archive: Path) -> list[Path]:
        """The archive's images and references, copied once into the cache."""
        status = archive.stat()
        key = f"{archive.resolve()} {status.st_size} {status.st_mtime_ns}"
        folder = cache_folder() / "archives" / hashlib.sha256(os.fsencode(key)).hexdigest()[:16]
        names = {
            _loose(Path(s + end)) for s in self.subjects for end in self.image + self.reference
        }
        if not (folder / "complete").exists():
            try:
                with tarfile.open(archive) as members:
                    for member in members:
                        name = Path(Path(member.name).name)  # never a path of the archive's choice
                        if member.isfile() and _loose(name) in names:
                            content = members.extractfile(member)
                            write_whole({folder / name: content.read() if content else b""})
            except (tarfile.TarError, OSError, EOFError, zlib.error) as error:
                raise InputError(f"{archive}: it is damaged. Download it again.") from error
            write_whole({folder / "complete": b""})
        return sorted(folder.iterdir())


def dataset_names() -> list[str]:
    return sorted(path.stem for path in shipped("data_manifests").glob("*.toml"))


def load_dataset(name: str) -> Dataset:
    if name not in dataset_names():
        raise unknown("manifest", name, dataset_names())
    text = (shipped("data_manifests") / f"{name}.toml").read_text(encoding="utf-8")
    return Dataset(**tomllib.loads(text))


def find_subject(name: str) -> tuple[Dataset, str]:
    """The data set that has a subject, and the subject's proper spelling."""
    known = {s: dataset for dataset in map(load_dataset, dataset_names()) for s in dataset.subjects}
    for subject, dataset in known.items():
        if _loose(Path(subject)) == _loose(Path(name)):
            return dataset, subject
    raise unknown("subject", name, known)


def default_data_folder() -> Path:
    return Path(os.environ.get("MRSEG_DATA") or "data")


def _loose(path: Path) -> str:
    """A file's name without extension, letter case or separators."""
    name = path.name.lower().removesuffix(extension(path)).removesuffix(".mat")
    return re.sub(r"[\W_]", "", name)

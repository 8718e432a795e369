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

from mrseg._runtime.folders import cache_folder, shipped
from mrseg._runtime.output import write_whole
from mrseg.errors import InputError, unknown
from mrseg.io.formats import extension

_ARCHIVES = (".tgz", ".tar.gz", ".tar")
# These are the numbers of folder levels that are searched below the data folder.
_SEARCH_DEPTH = 2
_SEARCH_DEPTH_IN_DATASET = 6
_CACHE_NAME_DIGITS = 16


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

    def _walk(self, path: Path, depth: int = 0, in_dataset: bool = False) -> Iterator[Path]:
        """The files below `path`. The search goes deeper in folders named for the data set."""
        if path.is_file():
            yield path
        elif path.is_dir() and os.access(path, os.R_OK | os.X_OK):
            in_dataset = in_dataset or self.keyword in path.name.lower()
            max_depth = _SEARCH_DEPTH_IN_DATASET if in_dataset else _SEARCH_DEPTH
            if depth <= max_depth:
                for entry in sorted(path.iterdir()):
                    yield from self._walk(entry, depth + 1, in_dataset)

    def _match(self, files: list[Path], subjects: list[str]) -> dict[str, tuple[Path, Path | None]]:
        by_name: dict[str, list[Path]] = {}
        for path in files:
            if extension(path) and not path.name.startswith("."):
                by_name.setdefault(_normalized_name(path), []).append(path)

        def files_of(subject: str, endings: list[str]) -> list[Path]:
            names = [_normalized_name(Path(subject + ending)) for ending in endings]
            return [path for name in names for path in by_name.get(name, [])]

        found = {}
        for subject in subjects:
            images = files_of(subject, self.image)
            if images:
                # With two releases side by side, the reference must come from the image's own.
                reference = _nearest(images[0], files_of(subject, self.reference))
                found[subject] = images[0], reference
        return found

    def _unpack(self, archive: Path) -> list[Path]:
        """The archive's images and references, copied once into the cache."""
        status = archive.stat()
        key = f"{archive.resolve()} {status.st_size} {status.st_mtime_ns}"
        digest = hashlib.sha256(os.fsencode(key)).hexdigest()
        folder = cache_folder() / "archives" / digest[:_CACHE_NAME_DIGITS]
        endings = self.image + self.reference
        names = {
            _normalized_name(Path(subject + end)) for subject in self.subjects for end in endings
        }
        if not (folder / "complete").exists():
            try:
                with tarfile.open(archive) as members:
                    for member in members:
                        # Dropping the member's folders keeps it from landing outside the cache.
                        name = Path(Path(member.name).name)
                        if member.isfile() and _normalized_name(name) in names:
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
    known = []
    for dataset in map(load_dataset, dataset_names()):
        for subject in dataset.subjects:
            if _normalized_name(Path(subject)) == _normalized_name(Path(name)):
                return dataset, subject
            known.append(subject)
    raise unknown("subject", name, known)


def default_data_folder() -> Path:
    return Path(os.environ.get("MRSEG_DATA") or "data")


def _nearest(path: Path, candidates: list[Path]) -> Path | None:
    """The candidate that shares the most folders with `path`."""
    return max(candidates, key=lambda other: len(os.path.commonpath([path, other])), default=None)


def _normalized_name(path: Path) -> str:
    """A file's name without extension, letter case or separators."""
    name = path.name.lower().removesuffix(extension(path)).removesuffix(".mat")
    return re.sub(r"[\W_]", "", name)

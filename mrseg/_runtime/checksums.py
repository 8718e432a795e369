"""Checksums of mrseg's own code and data, which tell when something made from them is outdated."""

import hashlib
from collections.abc import Iterable
from functools import cache
from importlib.util import find_spec
from pathlib import Path

PACKAGE = Path(__file__).parent.parent
_CODE_AND_WEIGHTS = (".py", ".onnx", ".npz")


@cache
def package_checksum(*parts: str) -> str:
    """The checksum of the code and the weights in some files and folders of mrseg.

    Parameters
    ----------
    *parts : str
        Paths within the package, such as "brain/space". With none, the whole package counts.
    """
    found: set[Path] = set()
    for path in [PACKAGE / part for part in parts] or [PACKAGE]:
        inside = (each for each in path.rglob("*") if each.suffix in _CODE_AND_WEIGHTS)
        found.update(inside if path.is_dir() else [path])
    return _checksum(found)


@cache
def installed_checksum(package: str, pattern: str) -> str:
    """The checksum of another package's data files. The package is not imported.

    Parameters
    ----------
    package : str
        Its name. If it is not installed, no file counts.
    pattern : str
        A glob pattern within its folder.
    """
    spec = find_spec(package)
    return _checksum(Path(spec.origin).parent.glob(pattern) if spec and spec.origin else ())


def _checksum(paths: Iterable[Path]) -> str:
    """It depends on the files' contents alone, and not on their times or their folder."""
    digests = sorted(hashlib.sha256(path.read_bytes()).digest() for path in paths)
    return hashlib.sha256(b"".join(digests)).hexdigest()

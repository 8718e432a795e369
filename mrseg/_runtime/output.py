"""Write files so that each appears whole or not at all."""

import json
import os
import secrets
from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np

from mrseg.errors import InputError

PARTIAL = ".mrseg-partial"


def check_writable(folder: Path) -> None:
    """Refuse a folder that cannot take files, before any work and without making it."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not nearest.is_dir():
        raise InputError(f"{folder}: cannot write there, as {nearest} is not a folder.")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"{folder}: no permission to write there. Choose another folder.")


def check_writable_file(path: Path, inputs: Iterable[Path]) -> None:
    if path.is_dir():
        raise InputError(f"{path}: it is a folder. Give the name of a file.")
    check_writable(path.parent)
    protect_inputs([path], inputs)


def write_whole(files: Mapping[Path, bytes], inputs: Iterable[Path] = ()) -> None:
    """Write all of `files` or, if that fails, leave what was there. None may be in `inputs`.

    They appear in order, and an earlier copy of the last goes first, so it marks a complete set.
    """
    protect_inputs(files, inputs)
    partials: dict[Path, Path] = {}
    try:
        for path, content in files.items():
            if path.is_dir():
                raise InputError(f"{path}: a folder is in the way of this output.")
            path.parent.mkdir(parents=True, exist_ok=True)
            partials[path] = path.with_name(f".{secrets.token_hex(8)}{PARTIAL}")
            partials[path].write_bytes(content)
        if len(files) > 1:
            path.unlink(missing_ok=True)
        for path, partial in partials.items():
            partial.replace(path)
    except OSError as error:
        raise InputError(f"{path}: it cannot be written: {error.strerror}.") from error
    finally:
        for partial in partials.values():
            partial.unlink(missing_ok=True)


def to_json(value: object, indent: int | None = 2) -> str:
    """Strict JSON: NumPy's types become plain ones, and NaN and infinity become null."""
    return json.dumps(_plain(value), indent=indent, allow_nan=False) + "\n"


def protect_inputs(outputs: Iterable[Path], inputs: Iterable[Path]) -> None:
    """Refuse any output that is one of the inputs, under whatever name."""

    def identity(path: Path) -> tuple[int, int]:
        status = path.stat()
        return status.st_dev, status.st_ino

    protected = set(map(identity, filter(os.path.isfile, inputs)))
    for path in filter(os.path.isfile, outputs):
        if identity(path) in protected:
            raise InputError(f"{path}: an output would overwrite this input. Write elsewhere.")


def _plain(value: object) -> object:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not np.isfinite(value) else value

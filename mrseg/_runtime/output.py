"""Write files so that each appears whole or not at all."""

import errno
import json
import os
import secrets
import shutil
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path

import numpy as np

from mrseg.errors import InputError

PARTIAL = ".mrseg-partial"
_IN_USE = (errno.EACCES, errno.EPERM, errno.EBUSY, errno.ETXTBSY)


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


def write_whole(
    files: Mapping[Path, bytes | None],
    inputs: Iterable[Path] = (),
    last_marks_complete: bool = False,
) -> None:
    """Write all of `files` in order or, if that fails, leave or put back what was there.

    Parameters
    ----------
    files : mapping of pathlib.Path to bytes or None
        The content of each file. None removes the file.
    inputs : iterable of pathlib.Path, optional
        Files that must not be overwritten.
    last_marks_complete : bool, optional
        The last file is absent while the others are replaced. A process that is killed, and so
        can put nothing back, then leaves no mixed set that looks complete.
    """
    protect_inputs(files, inputs)
    partials: dict[Path, Path] = {}
    backups: dict[Path, Path] = {}
    changed: list[Path] = []
    try:
        for path, content in files.items():
            if path.is_dir():
                raise InputError(
                    f"{path}: this output cannot be written, as a folder has the same name."
                )
            if content is not None:
                path.parent.mkdir(parents=True, exist_ok=True)
                partials[path] = _temporary_name(path)
                partials[path].write_bytes(content)
            if len(files) > 1 and os.path.lexists(path):
                backups[path] = _temporary_name(path)
                _link_or_copy(path, backups[path])
        steps = [(path, partials.get(path)) for path in files]
        if last_marks_complete:
            steps.insert(0, (list(files)[-1], None))
        for path, partial in steps:
            if len(files) > 1:
                changed.append(path)
            _replace(path, partial)
        changed.clear()
    except OSError as error:
        raise cannot_replace(path, error) from error
    finally:
        for earlier in reversed(dict.fromkeys(changed)):
            with suppress(OSError):  # the file that could not be replaced is still as it was
                _replace(earlier, backups.get(earlier))
        for temporary in (*partials.values(), *backups.values()):
            with suppress(OSError):  # on Windows, a link to an open file cannot be removed
                temporary.unlink()


def cannot_replace(path: Path, error: OSError) -> InputError:
    """On Windows and its network drives, a file is locked while a program has it open."""
    message = f"{path}: it cannot be written: {error.strerror}."
    if error.errno in _IN_USE and os.path.lexists(path):
        message += " If it is open in a program such as Excel, close it and run again."
    return InputError(message)


def _temporary_name(path: Path) -> Path:
    return path.with_name(f".{secrets.token_hex(8)}{PARTIAL}")


def _link_or_copy(path: Path, backup: Path) -> None:
    try:
        os.link(path, backup, follow_symlinks=False)
    except (OSError, NotImplementedError):  # not every file system has hard links
        shutil.copyfile(path, backup, follow_symlinks=False)


def _replace(path: Path, replacement: Path | None) -> None:
    if replacement:
        replacement.replace(path)
    else:
        path.unlink(missing_ok=True)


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

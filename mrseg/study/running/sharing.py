"""Batches with the same settings may share an output folder. One with other settings is refused.

Each running batch holds a lock on a file of its own, whose name begins with the checksum of its
settings. A file that nobody holds is a killed batch's.
"""

import secrets
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from pathlib import Path

from mrseg._runtime.locks import is_locked, locked
from mrseg.errors import InputError
from mrseg.study.sources.scan import REPORT_FILES

LOCKS = f"{REPORT_FILES}/locks"
_RUNNING = ".running"


@contextmanager
def running_in(folder: Path, settings_checksum: str) -> Iterator[bool]:
    """Register a batch for the time of the block. Yields whether it started alone."""
    own = folder / LOCKS / f"{settings_checksum}-{secrets.token_hex(8)}{_RUNNING}"
    with ExitStack() as held:
        with locked(folder / LOCKS / "start.lock", f"another batch to start in {folder}"):
            others = _running_batches(folder)
            if any(not other.name.startswith(settings_checksum) for other in others):
                raise InputError(
                    f"{folder}: another batch is running there with other settings, or with "
                    "another version of mrseg. Wait until it has ended, or choose another output "
                    "folder."
                )
            held.callback(_remove, own)
            held.enter_context(locked(own))
        yield not others


def writing_the_table(folder: Path) -> AbstractContextManager[None]:
    """Batches that end together write the table and the report in turn."""
    return locked(folder / LOCKS / "table.lock", f"another batch to write its table in {folder}")


def _running_batches(folder: Path) -> list[Path]:
    running = []
    for path in (folder / LOCKS).glob(f"*{_RUNNING}"):
        if is_locked(path):
            running.append(path)
        else:
            _remove(path)
    return running


def _remove(path: Path) -> None:
    with suppress(OSError):  # a file that nobody holds blocks nothing
        path.unlink()

"""Locks between processes. The system releases them, so a killed process leaves none behind."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import BaseFileLock, FileLock, Timeout

_SILENT_WAIT_SECONDS = 10


@contextmanager
def locked(path: Path, waiting_for: str = "another run") -> Iterator[None]:
    """Wait for the lock, and hold it. Where there can be none, the block runs without it.

    A folder may be read-only, and some clusters' file systems have no locks.
    """
    with ExitStack() as held:
        with suppress(OSError, NotImplementedError):
            lock = _lock(path)
            try:
                lock.acquire(timeout=_SILENT_WAIT_SECONDS)
            except Timeout:
                logging.getLogger("mrseg").info("Waiting for %s.", waiting_for)
                lock.acquire()
            held.callback(lock.release)
        yield


def is_locked(path: Path) -> bool:
    try:
        with _lock(path).acquire(blocking=False):
            return False
    except (OSError, NotImplementedError) as error:
        return isinstance(error, Timeout)


def _lock(path: Path) -> BaseFileLock:
    # Colleagues who share a folder must be able to open each other's empty lock files. A soft
    # lock is the mere existence of a file, and would outlive a killed process.
    return FileLock(path, mode=0o666, fallback_to_soft=False)

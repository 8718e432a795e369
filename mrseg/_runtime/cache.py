"""Arrays that take seconds to prepare, kept between runs."""

import io
from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress
from pathlib import Path
from zipfile import BadZipFile

import numpy as np

from mrseg._runtime.folders import cache_folder
from mrseg._runtime.output import write_whole
from mrseg.errors import InputError
from mrseg.version import __version__

Arrays = Mapping[str, np.ndarray]


def cached_arrays(name: str, prepare: Callable[[], Arrays]) -> Arrays:
    """The arrays stored under `name`. If they are missing or damaged, `prepare` makes them.

    Of several processes that start at once, one prepares them and the others wait for it.
    """
    return _read(cache_file(name)) or _prepare_once(cache_file(name), prepare)


def cache_file(name: str) -> Path:
    return cache_folder() / f"{name}-{__version__}.npz"


def _read(path: Path) -> Arrays | None:
    with suppress(OSError, ValueError, TypeError, EOFError, BadZipFile), path.open("rb") as stored:
        return dict(np.load(stored, allow_pickle=False))
    return None


def _prepare_once(path: Path, prepare: Callable[[], Arrays]) -> Arrays:
    from filelock import FileLock  # it is slow to import, and only a first run needs it

    with ExitStack() as held:
        # Without a cache or its lock, a run is only slower.
        with suppress(OSError, NotImplementedError):
            held.enter_context(FileLock(path.with_suffix(".lock")))
        if arrays := _read(path):
            return arrays
        arrays, content = prepare(), io.BytesIO()
        np.savez(content, allow_pickle=False, **arrays)
        with suppress(InputError):
            write_whole({path: content.getvalue()})
    return arrays

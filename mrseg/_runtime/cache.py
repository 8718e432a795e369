"""Arrays that take seconds to prepare, kept between runs."""

import io
from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress
from pathlib import Path
from zipfile import ZipFile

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
    # A damaged archive, or a damaged header in it, can raise almost anything.
    with suppress(Exception), path.open("rb") as file, np.load(file) as archive:
        arrays = dict(archive)
        if archive.zip.comment == _contents(arrays):
            return arrays
    return None


def _encode(arrays: Arrays) -> bytes:
    content = io.BytesIO()
    # Before NumPy 2.2, any option of `savez` would be stored as one more array.
    np.savez(content, **arrays)  # type: ignore[arg-type]
    with ZipFile(content, "a") as archive:
        archive.comment = _contents(arrays)
    return content.getvalue()


def _contents(arrays: Arrays) -> bytes:
    """It is stored with the arrays, to show if one of them was lost, added or replaced."""
    return repr({name: np.shape(array) for name, array in arrays.items()}).encode()


def _prepare_once(path: Path, prepare: Callable[[], Arrays]) -> Arrays:
    from filelock import FileLock  # it is slow to import, and only a first run needs it

    with ExitStack() as held:
        # Without a cache or its lock, a run is only slower.
        with suppress(OSError, NotImplementedError):
            held.enter_context(FileLock(path.with_suffix(".lock")))
        if arrays := _read(path):
            return arrays
        arrays = prepare()
        with suppress(InputError):
            write_whole({path: _encode(arrays)})
    return arrays

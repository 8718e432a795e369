"""Arrays that take seconds to prepare, kept between runs."""

import io
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from zipfile import ZipFile

import numpy as np

from mrseg._runtime.folders import cache_folder
from mrseg._runtime.output import write_whole
from mrseg.errors import InputError
from mrseg.version import __version__

Arrays = Mapping[str, np.ndarray]


def cached_arrays(path: Path, sources: str, prepare: Callable[[], Arrays]) -> Arrays:
    """The arrays in a file. If it is missing, damaged or outdated, they are made and stored.

    Of several processes that start at once, one prepares them and the others wait for it.

    Parameters
    ----------
    path : pathlib.Path
        The file, which is usually a `cache_file`.
    sources : str
        The checksums of all that the arrays depend on. A file made from others is outdated.
    prepare : callable
        Returns the arrays by name.
    """
    return _read(path, sources) or _prepare_once(path, sources, prepare)


def cache_file(name: str) -> Path:
    return cache_folder() / f"{name}-{__version__}.npz"


def is_cached(path: Path, sources: str) -> bool:
    """Whether `cached_arrays` would find an up-to-date file. The arrays are not read."""
    with suppress(Exception), ZipFile(path) as archive:
        return archive.comment.startswith(sources.encode())
    return False


def _read(path: Path, sources: str) -> Arrays | None:
    # A damaged archive, or a damaged header in it, can raise almost anything.
    with suppress(Exception), path.open("rb") as file, np.load(file) as archive:
        arrays = dict(archive)
        if archive.zip.comment == _description(arrays, sources):
            return arrays
    return None


def _encode(arrays: Arrays, sources: str) -> bytes:
    content = io.BytesIO()
    # Before NumPy 2.2, any option of `savez` would be stored as one more array.
    np.savez(content, **arrays)  # type: ignore[arg-type]
    with ZipFile(content, "a") as archive:
        archive.comment = _description(arrays, sources)
    return content.getvalue()


def _description(arrays: Arrays, sources: str) -> bytes:
    """It is stored with the arrays. Their shapes show if one was lost, added or replaced."""
    shapes = {name: np.shape(array) for name, array in arrays.items()}
    return f"{sources} {shapes}".encode()


def _prepare_once(path: Path, sources: str, prepare: Callable[[], Arrays]) -> Arrays:
    from mrseg._runtime.locks import locked  # it is slow to import, and only a first run needs it

    # Without a cache or its lock, a run is only slower.
    with locked(path.with_suffix(".lock"), "another run to prepare the cache"):
        if arrays := _read(path, sources):
            return arrays
        arrays = prepare()
        with suppress(InputError):
            write_whole({path: _encode(arrays, sources)})
    return arrays

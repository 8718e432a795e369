"""Arrays that take seconds to prepare, kept between runs."""

import io
from collections.abc import Callable, Mapping
from contextlib import suppress
from zipfile import BadZipFile

import numpy as np

from mrseg.errors import InputError
from mrseg.folders import cache_folder
from mrseg.io.output import write_whole
from mrseg.version import __version__

Arrays = Mapping[str, np.ndarray]


def cached_arrays(name: str, prepare: Callable[[], Arrays]) -> Arrays:
    """The arrays stored under `name`. If they are missing or damaged, `prepare` makes them."""
    path = cache_folder() / f"{name}-{__version__}.npz"
    with suppress(OSError, ValueError, TypeError, EOFError, BadZipFile), path.open("rb") as stored:
        return dict(np.load(stored, allow_pickle=False))
    arrays, content = prepare(), io.BytesIO()
    np.savez(content, allow_pickle=False, **arrays)
    with suppress(InputError):  # without a cache, a run is only slower
        write_whole({path: content.getvalue()})
    return arrays

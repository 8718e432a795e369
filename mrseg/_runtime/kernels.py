"""How voxel loops are compiled.

Kernels release the interpreter's lock and are run side by side by `threads.in_slabs`. Unlike
numba's `parallel=True`, that compiles quickly, and is safe in a caller's threads and forks.
"""

import logging
import os
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, event
from numba.core.runtime import rtsys

from mrseg._runtime.folders import prepared_kernels


class _PreparedLocator(caching.UserProvidedCacheLocator):
    """The folder that `mrseg prepare` has filled. Unlike numba's own, it may be read-only."""

    def __init__(self, function: Callable[..., Any], source: str) -> None:
        super().__init__(function, source)
        self._cache_path = str(prepared_kernels() / Path(source).parent.name)

    @classmethod
    def from_function(cls, function: Callable[..., Any], source: str) -> "_PreparedLocator | None":
        return cls(function, source) if os.access(prepared_kernels(), os.R_OK) else None


class _PreparedFirst(caching.CompileResultCacheImpl):
    _locator_classes = (_PreparedLocator, *caching.CompileResultCacheImpl._locator_classes)


class _ForgivingCache(caching.FunctionCache):
    """Compiles anew if a cached file is damaged, and carries on if none can be written."""

    _impl_class = _PreparedFirst

    def load_overload(self, signature: Any, context: Any) -> Any:
        # numba's own method first imports its whole compiler, which takes a quarter of a second.
        # Code that is already compiled needs only the runtime.
        rtsys.initialize(context)
        try:
            return self._load_overload(signature, context)
        except Exception:  # a damaged pickle can raise anything
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(Exception):  # saving reads the index too
            super().save_overload(signature, compiled)


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile `function` at its first call, and keep the machine code for later runs.

    It is kept where `mrseg prepare` put it. Without that, numba keeps it beside the source or, if
    that is read-only, in the user's cache folder.
    """
    compiled = numba.njit(function, nogil=True, error_model="numpy")
    with suppress(RuntimeError):  # neither can be written, so each run compiles
        compiled._cache = _ForgivingCache(function)  # numba has no public way to choose a cache
    return compiled


def helper(function: Callable[..., Any]) -> Callable[..., Any]:
    """A part of a kernel that is compiled into it, since a call for each voxel costs too much."""
    return numba.njit(function, inline="always", error_model="numpy")


class _Announcer(event.Listener):
    def on_start(self, compilation: Any) -> None:
        if compilation.data["dispatcher"].py_func.__module__.startswith("mrseg."):
            _announce_once()

    def on_end(self, compilation: Any) -> None:
        pass


@cache
def _announce_once() -> None:
    logging.getLogger("mrseg").info("Compiling the voxel loops. Only a first run takes so long.")


event.register("numba:compile", _Announcer())

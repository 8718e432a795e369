"""How voxel loops are compiled.

Kernels release the interpreter's lock and are run side by side by `threads.in_slabs`. Unlike
numba's `parallel=True`, that compiles quickly, and is safe in a caller's threads and forks.
"""

import logging
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any

import numba
from numba.core import event

from mrseg.errors import log_warnings


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile `function` at its first call, and keep the machine code for later runs.

    It is kept where `mrseg prepare` put it. Without that, numba keeps it beside the source or, if
    that is read-only, in the user's cache folder.
    """
    if numba.config.DISABLE_JIT:
        return function
    compiled = numba.njit(function, nogil=True, error_model="numpy")
    with suppress(RuntimeError):  # neither can be written, so each run compiles
        _keep_between_runs(compiled)
    return compiled


def _keep_between_runs(compiled: Any) -> None:
    try:
        from mrseg._runtime.kernel_cache import ForgivingCache

        compiled._cache = ForgivingCache(compiled.py_func)
    except (ImportError, AttributeError, TypeError):  # this numba's private parts are different
        compiled.enable_caching()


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
    logging.getLogger("mrseg").info(
        "Compiling mrseg's numerical code. Only the first run needs this."
    )


event.register("numba:compile", _Announcer())
if numba.config.DISABLE_JIT:
    log_warnings(
        [
            "NUMBA_DISABLE_JIT is set, so mrseg's numerical code is not compiled. One scan can "
            "take hours."
        ]
    )

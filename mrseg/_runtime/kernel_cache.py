"""A cache of compiled code that starts faster than numba's, may be read-only, and mends itself.

numba has no public way to any of that. This is the only module that uses its private parts, and
importing it fails if they are missing.
"""

import hashlib
import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from numba.core import caching
from numba.core.runtime import rtsys

from mrseg._runtime.folders import prepared_kernels

_start_runtime, _load_compiled = rtsys.initialize, caching.FunctionCache._load_overload


class _PreparedLocator(caching.UserProvidedCacheLocator):
    """The folder that `mrseg prepare` has filled. Unlike numba's own, it may be read-only."""

    def __init__(self, function: Callable[..., Any], source: str) -> None:
        super().__init__(function, source)
        self._cache_path = str(prepared_kernels() / Path(source).parent.name)

    @classmethod
    def from_function(cls, function: Callable[..., Any], source: str) -> "_PreparedLocator | None":
        return cls(function, source) if os.access(prepared_kernels(), os.R_OK) else None

    def get_source_stamp(self) -> str:
        """Older versions of numba go by the file's time, which a container image rounds."""
        return hashlib.sha256(Path(self._py_file).read_bytes()).hexdigest()


class _PreparedFirst(caching.CompileResultCacheImpl):
    _locator_classes = (_PreparedLocator, *caching.CompileResultCacheImpl._locator_classes)


class ForgivingCache(caching.FunctionCache):
    """Compiles anew if a cached file is damaged, and carries on if none can be written."""

    _impl_class = _PreparedFirst

    def load_overload(self, signature: Any, context: Any) -> Any:
        # numba's own method first imports its whole compiler, which takes a quarter of a second.
        # Code that is already compiled needs only the runtime.
        _start_runtime(context)
        try:
            return _load_compiled(self, signature, context)
        except Exception:  # a damaged pickle can raise anything
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(Exception):  # saving reads the index too
            super().save_overload(signature, compiled)

"""Share work among processes."""

import gc
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from multiprocessing.connection import Connection
from multiprocessing.context import SpawnContext, SpawnProcess
from types import ModuleType
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from mrseg._runtime.startup import defer_pydicom
from mrseg._runtime.threads import available_cores

Result = TypeVar("Result")

_SPARE_FILES = 48  # what the parent may open beside its workers

_main_module_lock = threading.Lock()


class _ProcessWithoutMain(SpawnProcess):
    """A spawned process that does not run its parent's script again.

    `multiprocessing` has a new process import whatever `__main__` is while it starts, and has no
    option against that. An empty module therefore stands in for those few milliseconds.
    """

    def start(self) -> None:
        with _main_module_lock:
            main = sys.modules["__main__"]
            sys.modules["__main__"] = ModuleType("__main__")
            try:
                super().start()
            finally:
                sys.modules["__main__"] = main


class Worker:
    """A process that applies one function to all that it is sent. Its death fails no other.

    The calling script needs no `if __name__ == "__main__"` guard, so the function cannot be one
    that the script defines.
    """

    OPEN_FILES = 3
    """What each costs its parent: the connection, and the two pipes that tell of either's end."""

    def __init__(self, function: Callable[[Any], Any]) -> None:
        self.connection, far_end = multiprocessing.Pipe()
        self._process = _ProcessWithoutMain(target=_serve, args=(function, far_end))
        self._process.start()
        far_end.close()

    def stop(self) -> None:
        """End it now, whatever it is doing."""
        self._process.terminate()
        self._process.join()
        self._process.close()
        self.connection.close()


def most_workers() -> int:
    """How many `Worker`s the limit on open files allows."""
    limit = os.sysconf("SC_OPEN_MAX") if hasattr(os, "sysconf") else -1
    return sys.maxsize if limit < 0 else max((limit - _SPARE_FILES) // Worker.OPEN_FILES, 1)


def in_processes(
    function: Callable[..., Result], tasks: Sequence[tuple[Any, ...]], jobs: int | None = None
) -> Iterator[Result]:
    """`function(*task)` for each task, in order. The default is a process for each core."""
    jobs = min(jobs or available_cores(), len(tasks))
    if jobs <= 1:
        yield from (_single_threaded(function, task) for task in tasks)
        return
    pool = ProcessPoolExecutor(jobs, SpawnContext(), _start_worker)
    try:
        for future in [pool.submit(_single_threaded, function, task) for task in tasks]:
            yield future.result()
    except BaseException:
        for worker in list((pool._processes or {}).values()):  # no public way before Python 3.14
            worker.terminate()
        pool.shutdown(cancel_futures=True)
        raise
    pool.shutdown()


def _single_threaded(function: Callable[..., Result], task: tuple[Any, ...]) -> Result:
    with threadpool_limits(1):
        return function(*task)


def _serve(function: Callable[[Any], Any], connection: Connection) -> None:
    _start_worker()
    with suppress(EOFError, ConnectionError):  # the parent has ended
        while True:
            connection.send(function(connection.recv()))


def _start_worker() -> None:
    """Leave Ctrl-C to the parent, and do not outlive it."""
    gc.set_threshold(200_000)  # collecting among the imports only slows the start
    defer_pydicom()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)

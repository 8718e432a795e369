"""Share work among processes."""

import gc
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from multiprocessing.context import SpawnContext, SpawnProcess
from types import ModuleType
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from mrseg.threads import available_cores

Result = TypeVar("Result")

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


class _ContextWithoutMain(SpawnContext):
    Process = _ProcessWithoutMain


def worker_pool(size: int, import_main: bool = True) -> ProcessPoolExecutor:
    """Fresh processes that leave Ctrl-C to their parent, and do not outlive it.

    Without `import_main`, the calling script needs no `if __name__ == "__main__"` guard, but the
    workers cannot be sent any function or class that the script defines.
    """
    context = SpawnContext() if import_main else _ContextWithoutMain()
    return ProcessPoolExecutor(size, context, _start_worker)


def stop(pool: ProcessPoolExecutor) -> None:
    """End a pool now, whatever its workers are doing."""
    for worker in list((pool._processes or {}).values()):  # no public way before Python 3.14
        worker.terminate()
    pool.shutdown(cancel_futures=True)


def in_processes(
    function: Callable[..., Result], tasks: Sequence[tuple[Any, ...]], jobs: int | None = None
) -> Iterator[Result]:
    """`function(*task)` for each task, in order. The default is a process for each core."""
    jobs = min(jobs or available_cores(), len(tasks))
    if jobs <= 1:
        yield from (_single_threaded(function, task) for task in tasks)
        return
    pool = worker_pool(jobs)
    try:
        for future in [pool.submit(_single_threaded, function, task) for task in tasks]:
            yield future.result()
    except BaseException:
        stop(pool)
        raise
    pool.shutdown()


def _single_threaded(function: Callable[..., Result], task: tuple[Any, ...]) -> Result:
    with threadpool_limits(1):
        return function(*task)


def _start_worker() -> None:
    gc.set_threshold(200_000)  # collecting among the imports only slows the start
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)

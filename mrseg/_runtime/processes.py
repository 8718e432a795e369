"""Share work among processes."""

import gc
import multiprocessing
import os
import signal
import sys
import threading
import traceback
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing, suppress
from functools import partial
from multiprocessing.connection import Connection, wait
from multiprocessing.context import SpawnProcess
from types import ModuleType
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from mrseg._runtime.resources import available_cores, available_memory
from mrseg._runtime.startup import defer_pydicom, reuse_freed_memory

Result = TypeVar("Result")

_SPARE_FILES = 48  # what the parent may open beside its workers
# Windows waits for at most 63 handles at once. This keeps the margin of `concurrent.futures`.
_MOST_ON_WINDOWS = 61
_IDLE_PROCESS_BYTES = 250e6  # Python with its imports

_main_module_lock = threading.Lock()


class WorkerKilledError(OSError):
    def __init__(self) -> None:
        super().__init__("a worker process was killed, perhaps for lack of memory.")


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

    Without `rerun_script`, the calling script needs no `if __name__ == "__main__"` guard, but
    nothing that it defines can be sent.
    """

    OPEN_FILES = 3
    """What each costs its parent: the connection, and the two pipes that tell of either's end."""

    def __init__(self, function: Callable[[Any], Any], rerun_script: bool = False) -> None:
        self.connection, far_end = multiprocessing.Pipe()
        kind = SpawnProcess if rerun_script else _ProcessWithoutMain
        self._process = kind(target=_serve, args=(function, far_end))
        self._process.start()
        far_end.close()

    def stop(self) -> None:
        """End it now, whatever it is doing."""
        self._process.terminate()
        self._process.join()
        self._process.close()
        self.connection.close()


def most_workers() -> tuple[int, str]:
    """How many `Worker`s the system allows, and a sentence that says so."""
    if sys.platform == "win32":
        return _MOST_ON_WINDOWS, f"Windows allows only {_MOST_ON_WINDOWS} jobs."
    limit = os.sysconf("SC_OPEN_MAX")
    most = sys.maxsize if limit < 0 else max((limit - _SPARE_FILES) // Worker.OPEN_FILES, 1)
    return most, f"the limit on open files allows only {most} jobs. Raise it with ulimit -n."


def workers_in_memory(bytes_each: float) -> int:
    """How many workers of this size fit into the memory beside their parent, and at least one."""
    room = min(available_memory(), sys.maxsize) - _IDLE_PROCESS_BYTES
    return max(int(room / bytes_each), 1)


def in_workers(
    function: Callable[[Any], Result], items: Sequence[Any], jobs: int, rerun_script: bool = False
) -> Generator[tuple[int, Result | Exception], None, None]:
    """The index of each item, with its result or what was raised, as they finish.

    A worker that dies is replaced, and its item gets a `WorkerKilledError`.
    """
    waiting = deque(range(len(items)))
    running: dict[Worker, int] = {}

    def start_next(worker: Worker) -> None:
        running[worker] = waiting.popleft()
        with suppress(ConnectionError):  # a dead worker is found out when its answer is read
            worker.connection.send(items[running[worker]])

    try:
        while waiting or running:
            while waiting and len(running) < jobs:
                start_next(Worker(function, rerun_script))
            answered = wait([worker.connection for worker in running])
            for worker in [worker for worker in running if worker.connection in answered]:
                index = running[worker]
                try:
                    answer = worker.connection.recv()
                except (EOFError, ConnectionError):
                    answer = WorkerKilledError()
                if waiting and not isinstance(answer, WorkerKilledError):
                    start_next(worker)
                else:
                    del running[worker]
                    worker.stop()
                yield index, answer
    finally:
        for worker in running:
            worker.stop()


def in_processes(
    function: Callable[..., Result], tasks: Sequence[tuple[Any, ...]], jobs: int | None = None
) -> Iterator[Result]:
    """`function(*task)` for each task, in order. The default is a process for each core."""
    jobs = jobs or min(available_cores(), workers_in_memory(_IDLE_PROCESS_BYTES))
    work, jobs = partial(_single_threaded, function), min(jobs, len(tasks), most_workers()[0])
    if jobs <= 1:
        yield from map(work, tasks)
        return
    finished: dict[int, Result] = {}
    with closing(in_workers(work, tasks, jobs, rerun_script=True)) as answers:
        for wanted in range(len(tasks)):
            while wanted not in finished:
                index, answer = next(answers)
                if isinstance(answer, Exception):
                    raise answer
                finished[index] = answer
            yield finished.pop(wanted)


def _single_threaded(function: Callable[..., Result], task: tuple[Any, ...]) -> Result:
    with threadpool_limits(1):
        return function(*task)


def _serve(function: Callable[[Any], Any], connection: Connection) -> None:
    _start_worker()
    with suppress(EOFError, ConnectionError):  # the parent has ended
        while True:
            item = connection.recv()
            try:
                answer = function(item)
            except Exception as error:
                error.add_note(traceback.format_exc())  # a traceback cannot be sent itself
                answer = error
            connection.send(answer)


def _start_worker() -> None:
    """Leave Ctrl-C to the parent, and do not outlive it."""
    gc.set_threshold(200_000)  # collecting among the imports only slows the start
    defer_pydicom()
    reuse_freed_memory(many_scans=True)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)

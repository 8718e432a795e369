"""Run tasks in processes on this machine."""

from collections import deque
from collections.abc import Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool

from mrseg.processes import stop, worker_pool
from mrseg.study.task import Task, perform

KILLED = "its worker was killed, perhaps for lack of memory. Run again, with fewer --jobs."


def run_locally(tasks: Sequence[Task], jobs: int) -> Generator[tuple[Task, str], None, None]:
    """Each task with its error, as they finish.

    Every worker is a pool of its own, since the death of one process fails a whole pool.
    """
    waiting = deque(tasks)
    pools = [_new_worker() for _ in range(jobs)]
    running: dict[Future[str], tuple[Task, int]] = {}

    def start_next(slot: int) -> None:
        if not waiting:
            return
        task = waiting.popleft()
        try:
            future = pools[slot].submit(perform, task)
        except BrokenProcessPool:
            stop(pools[slot])
            pools[slot] = _new_worker()
            future = pools[slot].submit(perform, task)
        running[future] = task, slot

    try:
        for slot in range(jobs):
            start_next(slot)
        while running:
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                task, slot = running.pop(future)
                start_next(slot)
                if future.exception():
                    yield task, f"{task.scan.image}: {KILLED}"
                else:
                    yield task, future.result()
    finally:
        for pool in pools:
            stop(pool)


def _new_worker() -> ProcessPoolExecutor:
    return worker_pool(1, import_main=False)

"""Run tasks in processes on this machine."""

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
    waiting, pools = list(reversed(tasks)), [worker_pool(1) for _ in range(jobs)]
    running: dict[Future[str], tuple[Task, int]] = {}

    def start_next(slot: int) -> None:
        if waiting:
            task = waiting.pop()
            try:
                future = pools[slot].submit(perform, task)
            except BrokenProcessPool:
                pools[slot] = _replaced(pools[slot])
                future = pools[slot].submit(perform, task)
            running[future] = task, slot

    try:
        for slot in range(jobs):
            start_next(slot)
        while running:
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                task, slot = running.pop(future)
                start_next(slot)
                yield (
                    task,
                    f"{task.scan.image}: {KILLED}" if future.exception() else future.result(),
                )
    finally:
        for pool in pools:
            stop(pool)


def _replaced(pool: ProcessPoolExecutor) -> ProcessPoolExecutor:
    stop(pool)
    return worker_pool(1)

"""Run tasks in processes on this machine."""

from collections import deque
from collections.abc import Generator, Sequence
from contextlib import suppress
from multiprocessing.connection import wait

from mrseg._runtime.processes import Worker
from mrseg.study.running.task import Task, perform

KILLED = "its worker was killed, perhaps for lack of memory. Run again, with fewer --jobs."


def run_locally(tasks: Sequence[Task], jobs: int) -> Generator[tuple[Task, str], None, None]:
    """Each task with its error, as they finish."""
    waiting = deque(tasks)
    running: dict[Worker, Task] = {}

    def start_next(worker: Worker) -> None:
        running[worker] = waiting.popleft()
        with suppress(ConnectionError):  # a dead worker is found out when its answer is read
            worker.connection.send(running[worker])

    try:
        while waiting or running:
            while waiting and len(running) < jobs:
                start_next(Worker(perform))
            answered = wait([worker.connection for worker in running])
            for worker in [worker for worker in running if worker.connection in answered]:
                task, survived = running[worker], True
                try:
                    error = worker.connection.recv()
                except (EOFError, ConnectionError):
                    error, survived = f"{task.scan.image}: {KILLED}", False
                if survived and waiting:
                    start_next(worker)
                else:
                    del running[worker]
                    worker.stop()
                yield task, error
    finally:
        for worker in running:
            worker.stop()

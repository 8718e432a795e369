"""Run tasks on a Dask cluster whose workers share our file system. This opens no port."""

import logging
from collections.abc import Generator, Sequence
from typing import TYPE_CHECKING

from mrseg.errors import InputError
from mrseg.study.running.task import Task, perform

if TYPE_CHECKING:
    from distributed import Future

CONNECT_SECONDS = 10
DIED = "every worker that took it died, perhaps for lack of memory."


def run_on_cluster(tasks: Sequence[Task], address: str) -> Generator[tuple[Task, str], None, None]:
    """Each task with its error, as they finish. Dask gives a dead worker's task to another."""
    # Dask is an optional extra, so it is imported only when a scheduler is given.
    try:
        from distributed import Client, KilledWorker, as_completed
    except ImportError as error:
        raise InputError(
            "--scheduler needs the cluster extra: pip install '.[cluster]'."
        ) from error
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(f"{address}: no Dask scheduler answers there ({error}).") from error

    with client:
        if not client.nthreads():
            logging.getLogger("mrseg").info("Waiting for workers to join %s.", address)
        futures = {client.submit(perform, task, pure=False): task for task in tasks}
        suspects = []
        for future in as_completed(futures, loop=client.loop):
            task = futures.pop(future)
            if isinstance(_failure(future), KilledWorker):
                suspects.append(task)
            else:
                yield task, _reason(task, future)

        # Dask blames a worker's death on every task that it held. Alone, only the guilty fail.
        for task in suspects:
            died = len(suspects) == 1
            if not died:
                future = client.submit(perform, task, pure=False)
                died = isinstance(_failure(future), KilledWorker)
            yield task, f"{task.scan.image}: {DIED}" if died else _reason(task, future)


def _failure(future: "Future") -> Exception | None:
    try:
        future.result()
    except Exception as error:
        return error
    return None


def _reason(task: Task, future: "Future") -> str:
    if error := _failure(future):
        return f"{task.scan.image}: the cluster failed it: {type(error).__name__}: {error}"
    return future.result()

"""Run tasks on a Dask cluster whose workers share our file system. This opens no port."""

import logging
from collections.abc import Generator, Iterator, Sequence
from typing import TYPE_CHECKING

from mrseg.errors import InputError
from mrseg.study.running.task import Task
from mrseg.study.running.work import Work, perform

if TYPE_CHECKING:
    from distributed import Future

CONNECT_SECONDS = 10
DIED = "every worker that took this scan died, perhaps for lack of memory."


def run_on_cluster(works: Sequence[Work], address: str) -> Generator[tuple[Task, str], None, None]:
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
        futures = {client.submit(perform, work, pure=False): work for work in works}
        suspects = []
        for future in as_completed(futures, loop=client.loop):
            work = futures.pop(future)
            if isinstance(_failure(future), KilledWorker):
                suspects.append(work)
            else:
                yield from _errors(work, future)

        # Dask blames a worker's death on every task that it held. Alone, only the guilty fail.
        for work in suspects:
            died = len(suspects) == 1
            if not died:
                future = client.submit(perform, work, pure=False)
                died = isinstance(_failure(future), KilledWorker)
            yield from _all_failed(work, DIED) if died else _errors(work, future)


def _failure(future: "Future") -> Exception | None:
    try:
        future.result()
    except Exception as error:
        return error
    return None


def _errors(work: Work, future: "Future") -> Iterator[tuple[Task, str]]:
    if error := _failure(future):
        return _all_failed(work, f"it failed on the cluster: {type(error).__name__}: {error}")
    return zip(work, future.result(), strict=True)


def _all_failed(work: Work, reason: str) -> Iterator[tuple[Task, str]]:
    return ((task, f"{task.scan.image}: {reason}") for task in work)

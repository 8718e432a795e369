"""Run tasks on a Dask cluster whose workers share our file system. This opens no port."""

import logging
from collections.abc import Generator, Sequence

from mrseg.errors import InputError
from mrseg.study.task import Task, perform

CONNECT_SECONDS = 10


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
        for future in as_completed(futures, loop=client.loop):
            task = futures.pop(future)
            try:
                reason = future.result()
            except KilledWorker:
                reason = f"{task.scan.image}: every worker that took it died, perhaps for memory."
            except Exception as error:
                reason = (
                    f"{task.scan.image}: the cluster failed it: {type(error).__name__}: {error}"
                )
            yield task, reason

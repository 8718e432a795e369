"""Run tasks in processes on this machine."""

from collections.abc import Generator, Sequence
from contextlib import closing

from mrseg._runtime.processes import in_workers
from mrseg.study.running.task import Task
from mrseg.study.running.work import Work, perform

KILLED = "its worker process was killed, perhaps for lack of memory. Run again, with fewer --jobs."


def run_locally(works: Sequence[Work], jobs: int) -> Generator[tuple[Task, str], None, None]:
    """Each task with its error, as they finish."""
    with closing(in_workers(perform, works, jobs)) as answers:
        for index, answer in answers:
            work = works[index]
            killed = [f"{task.scan.image}: {KILLED}" for task in work]
            yield from zip(work, answer if isinstance(answer, list) else killed, strict=True)

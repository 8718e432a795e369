"""Run tasks in processes on this machine."""

from collections.abc import Generator, Sequence
from contextlib import closing

from mrseg._runtime.processes import in_workers
from mrseg.study.running.task import Task, perform

KILLED = "its worker was killed, perhaps for lack of memory. Run again, with fewer --jobs."


def run_locally(tasks: Sequence[Task], jobs: int) -> Generator[tuple[Task, str], None, None]:
    """Each task with its error, as they finish."""
    with closing(in_workers(perform, tasks, jobs)) as answers:
        for index, answer in answers:
            task = tasks[index]
            yield task, answer if isinstance(answer, str) else f"{task.scan.image}: {KILLED}"

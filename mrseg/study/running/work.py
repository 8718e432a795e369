"""What a worker does: segment one scan, or all of a person's visits, and save the results."""

import time
import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from threadpoolctl import threadpool_limits

from mrseg._runtime.checksums import package_checksum
from mrseg._runtime.output import write_whole
from mrseg._runtime.threads import using_threads
from mrseg.errors import InputError, about
from mrseg.io.checks import check_file
from mrseg.study.running.same_person import encode_folding
from mrseg.study.running.task import Task
from mrseg.version import __version__

if TYPE_CHECKING:
    from mrseg.pipeline.result import Segmentation
    from mrseg.pipeline.visits import Visit

TRACEBACK = "traceback.txt"
Work = Sequence[Task]
"""The tasks that one worker does at once."""


def perform(work: Work) -> list[str]:
    """Segment and save. Returns why each task failed, or "" if it did not."""
    if work[0].version != __version__:
        cause = f"the worker has mrseg {__version__}, but this batch has mrseg {work[0].version}."
        return [cause] * len(work)
    if work[0].package != package_checksum():
        return ["the worker's mrseg has other code or weights than this batch's."] * len(work)
    # The limit is never lifted, because a Dask worker may run several tasks at once.
    threadpool_limits(1, user_api="blas")
    errors = [""] * len(work)

    @contextmanager
    def failing_alone(index: int) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            errors[index] = _reason(work[index], error)

    visits, records = {}, {}
    for index, task in enumerate(work):
        with failing_alone(index):
            visit = _checked(task)
            # The key is taken first, so that an input that changes meanwhile is segmented again.
            corrections = visit.corrections.checksums() if visit.corrections else {}
            records[index] = {
                "key": task.key(visit.checksums, corrections),
                "corrections": corrections,
            }
            visits[index] = visit
    ranks = [work[index].visit_rank for index in visits]
    for index, result in zip(visits, _segment(work[0], list(visits.values()), ranks), strict=True):
        with failing_alone(index):
            if isinstance(result, Exception):
                raise result
            with using_threads(work[index].request.threads):
                _save(work[index], result, records[index])
            work[index].file(TRACEBACK).unlink(missing_ok=True)
    return errors


def _checked(task: Task) -> "Visit":
    from mrseg.pipeline.visits import Visit

    scan = task.scan
    for path in scan.inputs.values():
        if not path.is_dir():
            with about(path):
                check_file(path)
    checksums = task.checksums()
    return Visit(
        scan.image,
        scan.mask,
        scan.reference,
        scan.companions,
        checksums,
        corrections=task.corrections(checksums),
        contrast=scan.contrast,
        lacks=scan.lacks,
    )


def _segment(
    task: Task, visits: Sequence["Visit"], ranks: Sequence[int | None]
) -> Sequence["Segmentation | Exception"]:
    from mrseg.pipeline.run import run
    from mrseg.pipeline.visits import run_visits

    try:
        if task.person_key:
            return run_visits(task.request, visits, ranks)
        return [run(task.request, *visit) for visit in visits]
    except Exception as error:
        return [error] * len(visits)


def _save(task: Task, result: "Segmentation", made_from: dict[str, Any]) -> None:
    from mrseg.pipeline.result import encode_files, gallery_of, write_files
    from mrseg.report.gallery import encode, layout_of

    gallery = gallery_of(result)
    folder, stem = task.results / task.scan.output.parent, task.scan.output.name
    files = encode_files(result, stem)
    sizes = {end: len(content) for end, content in files.items()}
    folding = encode_folding(result)
    record = made_from | {"files": sizes, "slices": layout_of(gallery), "folding": len(folding)}
    if replaced := _time_of_replacement(task, result):
        record["replaced"] = replaced
    for_report = {task.slices: encode(gallery)} | ({task.folding: folding} if folding else {})
    write_files(result, folder, stem, files, for_report, batch=record)


def _time_of_replacement(task: Task, result: "Segmentation") -> int:
    """When the scan last took the place of another, in ms since 1970, or 0.

    A rating that does not say which image it is of counts only if it is later.
    """
    try:
        earlier = task.sidecar()
        if earlier["inputs"]["image"]["sha256"] != result.provenance["inputs"]["image"]["sha256"]:
            return round(1000 * time.time())
        return earlier["batch"]["replaced"]
    except (OSError, ValueError, LookupError, TypeError):
        return 0


def _reason(task: Task, error: Exception) -> str:
    """An unforeseen error also leaves its traceback in a file."""
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, MemoryError):
        return f"{task.scan.image}: out of memory. Try fewer --jobs."
    reason = f"{task.scan.image}: {type(error).__name__}: {error}"
    try:
        text = "".join(traceback.format_exception(error))
        write_whole({task.file(TRACEBACK): text.encode(errors="replace")})
    except InputError:
        return reason
    return f"{reason} (the traceback is in {task.file(TRACEBACK)})"

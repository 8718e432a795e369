"""Segment a whole study: plan what is missing, run that, and write the table and the report."""

import logging
import os
from collections.abc import Callable, Generator, Iterable, Mapping
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mrseg._runtime.output import PARTIAL, check_writable_file
from mrseg._runtime.processes import most_workers, workers_in_memory
from mrseg._runtime.progress import Progress, step_counter
from mrseg._runtime.resources import available_cores
from mrseg.errors import InputError, log_warnings
from mrseg.pipeline.request import Request, make_request
from mrseg.settings import Count, checked
from mrseg.study.running.cluster import run_on_cluster
from mrseg.study.running.local import run_locally
from mrseg.study.running.plan import Plan, make_plan
from mrseg.study.running.sharing import running_in, writing_the_table
from mrseg.study.running.summary import BatchResult, summarize_batch
from mrseg.study.running.task import Task
from mrseg.study.running.work import Work
from mrseg.study.sources import bids
from mrseg.study.sources.further_images import parse_roles
from mrseg.study.sources.reading import of_participants, own_pipeline, read_study
from mrseg.study.table import results

if TYPE_CHECKING:
    import pandas as pd

# A worker peaks at about 770 MB on a 1 mm head, and a person's visits are in memory together.
_BYTES_PER_SCAN = 850e6
_BYTES_FOR_APARC_OR_SURFACES = 200e6


def batch(
    source: str | os.PathLike[str],
    out: str | os.PathLike[str],
    *,
    data: str | os.PathLike[str] | None = None,
    participants: str | Iterable[str] | None = None,
    pattern: str | None = None,
    with_: str | Iterable[str] = (),
    pipeline: str | os.PathLike[str] | None = None,
    model: str | os.PathLike[str] | None = None,
    optimizer: str | None = None,
    settings: Mapping[str, Any] | None = None,
    extras: Iterable[str] = (),
    seed: int = 0,
    jobs: int | None = None,
    threads: int | None = None,
    scheduler: str | None = None,
    one_file: bool = False,
    longitudinal: bool = False,
    any_contrast: bool = False,
    progress: Progress | None = None,
) -> "pd.DataFrame":
    """Segment a whole study, and write each scan's files, `results.csv` and `report.html`.

    Called again, it segments only the scans that have no up-to-date result, and uses the maps that
    were corrected by hand. It prints nothing: notices and the errors of failed scans go to the
    `mrseg` logger.

    Parameters
    ----------
    source : str or path
        A manifest, a BIDS data set, a folder of scans, or a data set's name such as "ibsr18".
    out : str or path
        The folder for the results. It is made if it does not exist.
    data : str or path, optional
        The folder that a manifest's paths are relative to, by default the manifest's own. For a
        named data set, the folder that holds it, by default `MRSEG_DATA` or else `data/`.
    participants : str or iterable of str, optional
        Segment only these subjects. The others stay in the table if they are up to date.
    pattern : str, optional
        Only the images whose name, or the end of whose path, fits this, such as "*_mprage.nii".
    with_ : str or iterable of str, optional
        Any of "flair", "t2", "lesions" and "focal". Each comes from the manifest's column of that
        name, or from beside the scan. A scan that lacks one fails, unless its manifest only leaves
        "lesions" or "focal" empty. A scan that is itself a FLAIR or a T2 needs no second one.
    pipeline : str or path, optional
        A pipeline's name or TOML file. The default is "brain", or a named data set's own.
    model : str or path, optional
        A model file from `mrseg calibrate`.
    optimizer : str, optional
        The name of an optimizer to use in place of the pipeline's.
    settings : mapping, optional
        Changes to the pipeline, such as `{"voxels.beta": 0.2, "score.within_reference": True}`.
    extras : iterable of str, optional
        Further images to write for each scan, such as "probseg".
    seed : int, optional
        The same seed gives the same labels.
    jobs : int, optional
        The number of worker processes. The default is one for each core, if the memory allows.
    threads : int, optional
        The number of threads for each scan. The default shares the cores among the workers.
    scheduler : str, optional
        The address of a Dask scheduler, whose workers then take the place of local ones.
    one_file : bool, optional
        Also write `report-one-file.html`, which holds its pictures and can be sent alone.
    longitudinal : bool, optional
        Measure each person's visits together, which makes their change more precise. The columns
        stay the same, and `method` ends in "+longitudinal".
    any_contrast : bool, optional
        In a folder or a BIDS data set, take each session's T1, or else its T2, FLAIR or PD. By
        default only T1s are taken. A manifest's scans may always have any contrast.
    progress : callable, optional
        Called as `progress(done, total)` before the first scan and after each. `total` counts
        the scans that this call has to segment.

    Returns
    -------
    pandas.DataFrame
        A row for each scan, with the columns of `results.csv`. Volumes are in ml, and scores are
        fractions of 1. A scan that failed has the `status` "failed", its reason in `error`, and
        NaN for each measure. `subject`, `session` and `run` are text. A manifest's own column is
        numeric if it holds only numbers, none with a leading zero.

    Raises
    ------
    InputError
        If the source, the output folder or a setting cannot be used, or if a batch with other
        settings is running in that folder.

    Examples
    --------
    >>> import tempfile
    >>> from pathlib import Path
    >>> from skimage import data, io
    >>> import mrseg
    >>> with tempfile.TemporaryDirectory() as name:
    ...     folder = Path(name)
    ...     io.imsave(folder / "007.png", data.camera())
    ...     table = mrseg.batch(folder, folder / "results", pipeline="multilevel")
    >>> table[["subject", "status", "pipeline"]]
      subject status    pipeline
    0     007     ok  multilevel
    """
    from mrseg.study.table.frames import results_frame

    if participants is None:
        participants = []
    elif isinstance(participants, str):
        participants = [participants]
    reporter = _Reporter(progress)
    result = run_batch(
        source,
        Path(out),
        data=None if data is None else Path(data),
        participants=[str(label) for label in participants],
        pattern=pattern,
        companions=with_,
        pipeline=pipeline,
        model=model,
        optimizer=optimizer,
        settings=settings,
        extras=extras,
        seed=seed,
        jobs=jobs,
        threads=threads,
        scheduler=scheduler,
        one_file=one_file,
        longitudinal=longitudinal,
        any_contrast=any_contrast,
        on_plan=reporter.report_plan,
        on_scan=reporter.report_scan,
    )
    log_warnings(result.warnings)
    return results_frame(result.rows)


def run_batch(
    source: str | os.PathLike[str],
    out: Path,
    *,
    data: Path | None,
    participants: Iterable[str],
    pattern: str | None,
    companions: str | Iterable[str],
    pipeline: str | os.PathLike[str] | None,
    model: str | os.PathLike[str] | None,
    optimizer: str | None,
    settings: Mapping[str, Any] | None,
    extras: Iterable[str],
    seed: int,
    jobs: int | None,
    threads: int | None,
    scheduler: str | None,
    one_file: bool,
    longitudinal: bool,
    on_plan: Callable[[Plan], None],
    on_scan: Callable[[str], None],
    only_collect: bool = False,
    any_contrast: bool = False,
) -> BatchResult:
    """Segment every chosen scan that has no up-to-date result.

    `on_plan` is called once, before the work starts. `on_scan` is called as each scan finishes,
    with its error, or with "" if it succeeded. `only_collect` segments nothing, and makes the
    table and the report of the results that are there.
    """
    pipeline = pipeline or own_pipeline(os.fspath(source))
    request = make_request(pipeline, optimizer, settings, model, extras, seed, threads)
    roles = parse_roles(companions)
    request.pipeline.method.check_companions(roles, request.has_tissue_model)
    if longitudinal:
        request.pipeline.method.check_longitudinal(request.has_tissue_model)
    if jobs is not None:
        jobs = checked("the number of jobs", jobs, Count)
    check_writable_file(out / results.TABLE, [Path(source)])

    study = read_study(source, data, request.contrast, out, roles, pattern, any_contrast)
    chosen = [] if only_collect else of_participants(study, participants)
    if study.is_bids:
        bids.check_not_raw(out)
    folder = out.absolute()
    plan = make_plan(study, chosen, request, folder, longitudinal)
    if not plan.tasks:
        raise InputError(
            f"{out}: it has no up-to-date result. Run the participant level first, with the same "
            "options."
        )
    with running_in(out, plan.tasks[0].settings_checksum(roles)) as is_alone:
        if plan.to_do and not scheduler and not request.has_tissue_model:
            request.pipeline.method.warm_up()
        on_plan(plan)

        drafts = list(folder.glob(f"**/.*{PARTIAL}")) if is_alone else []
        if study.is_bids:
            bids.describe_derivative(folder, request.pipeline.name)

        errors, said = dict(plan.missing), None
        with closing(_run_tasks(plan.works, request, jobs, scheduler)) as outcomes:
            for task, error in outcomes:
                if error:
                    errors[task.scan.output] = error
                elif said is None:
                    said = _say_warnings(task) if len(plan.to_do) > 1 else []
                on_scan(error)

        # Checking a finished scan reads its inputs, so most are checked before others must wait.
        plan = plan.with_finished_scans()
        with writing_the_table(out):
            tasks = plan.with_finished_scans().tasks
            result = summarize_batch(tasks, errors, request, out, one_file, said or ())
    # A `segment` in this folder has finished its drafts by now. The rest are a killed run's.
    for draft in drafts:
        with suppress(OSError):
            draft.unlink()
    return result


@dataclass
class _Reporter:
    """Passes a batch's notices to the logger, and its progress to the caller's function."""

    progress: Progress | None

    def report_plan(self, plan: Plan) -> None:
        log_warnings(plan.warnings)
        if plan.notice:
            logging.getLogger("mrseg").info(plan.notice)
        self._advance = step_counter(self.progress, len(plan.to_do))

    def report_scan(self, error: str) -> None:
        if error:
            log_warnings([error])
        self._advance()


def _say_warnings(first: Task) -> list[str]:
    """The first scan's warnings may hold for all, and be a reason to stop the batch."""
    sidecar = first.own_sidecar()
    warnings = results.warnings_of(first.scan, sidecar) if sidecar else []
    log_warnings(f"the first scan to finish, {first.scan}: {text}" for text in warnings)
    return warnings


def _run_tasks(
    works: list[Work], request: Request, jobs: int | None, scheduler: str | None
) -> Generator[tuple[Task, str], None, None]:
    """Each task with its error, as they finish. Local workers share the cores among them."""
    if not works:
        return
    if scheduler:
        yield from run_on_cluster(_with_threads(works, request, request.threads or 1), scheduler)
        return
    jobs = _worker_count(works, jobs, request.threads or 1)
    threads = request.threads or max(available_cores() // jobs, 1)
    yield from run_locally(_with_threads(works, request, threads), jobs)


def _worker_count(works: list[Work], asked: int | None, threads: int) -> int:
    """As many as were `asked` for, or else as the cores and the memory allow."""
    most, reason = most_workers()
    if asked is not None:
        if min(asked, len(works)) > most:
            log_warnings([reason])
        return min(asked, len(works), most)
    by_cores = min(max(available_cores() // threads, 1), len(works), most)
    needed = _BYTES_PER_SCAN * max(map(len, works))
    if {"aparc", "surfaces"} & set(works[0][0].request.extras):
        needed += _BYTES_FOR_APARC_OR_SURFACES
    by_memory = workers_in_memory(needed)
    if by_memory < by_cores:
        logging.getLogger("mrseg").info(
            "The available memory limits --jobs to %d. For small images, you can ask for more.",
            by_memory,
        )
    return min(by_cores, by_memory)


def _with_threads(works: list[Work], request: Request, threads: int) -> list[Work]:
    request = replace(request, threads=threads)
    return [[replace(task, request=request) for task in work] for work in works]

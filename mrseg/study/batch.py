"""A whole study: work out what is missing, run that, and write the table and the report."""

import os
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from mrseg.io.output import PARTIAL, protect_inputs, write_whole
from mrseg.pipeline.request import Request
from mrseg.study import bids, results
from mrseg.study.cluster import run_on_cluster
from mrseg.study.local import run_locally
from mrseg.study.scan import Scan
from mrseg.study.sources import Study
from mrseg.study.task import Task
from mrseg.threads import available_cores

TABLE, REPORT = "results.csv", "report.html"


class Batch:
    """`chosen` scans are run. The study's others stay in the table, if they are up to date."""

    def __init__(self, study: Study, chosen: list[Scan], request: Request, folder: Path) -> None:
        self._study, self._request, self._folder = study, request, folder.absolute()
        if study.is_bids:
            bids.check_not_raw(folder)
        wanted = {scan.output for scan in chosen}
        self.tasks: list[Task] = []
        self.to_do: list[Task] = []
        self.errors: dict[Path, str] = {}
        for scan in study.scans:
            absolute = {role: path.absolute() for role, path in scan.inputs.items()}
            task = Task(replace(scan, **absolute), request, self._folder)  # type: ignore[arg-type]
            if task.is_done():
                self.tasks.append(task)
            elif scan.output in wanted:
                self.tasks.append(task)
                if missing := [path for path in scan.inputs.values() if not os.path.lexists(path)]:
                    self.errors[scan.output] = f"{missing[0]}: no such file."
                else:
                    self.to_do.append(task)
        # One scan's labels must not land on another's input.
        protect_inputs(
            (task.file("dseg.nii.gz") for task in self.to_do),
            (path for scan in study.scans for path in scan.inputs.values()),
        )

    def run(self, jobs: int | None, scheduler: str | None, finished: Callable[[str], None]) -> None:
        """`finished` is told each scan's error, or "". Threads are shared among local workers."""
        for draft in self._folder.glob(f"**/.*{PARTIAL}"):  # left by a run that was killed
            draft.unlink(missing_ok=True)
        if self._study.is_bids:
            bids.describe_derivative(self._folder, self._request.pipeline.name)
        if not self.to_do:
            return
        jobs = min(
            jobs or max(available_cores() // (self._request.threads or 1), 1), len(self.to_do)
        )
        threads = self._request.threads or (1 if scheduler else max(available_cores() // jobs, 1))
        request = replace(self._request, threads=threads)
        tasks = [replace(task, request=request) for task in self.to_do]
        outcomes = run_on_cluster(tasks, scheduler) if scheduler else run_locally(tasks, jobs)
        with closing(outcomes):
            for task, error in outcomes:
                if error:
                    self.errors[task.scan.output] = error
                finished(error)

    def write_results(self) -> list[results.Row]:
        from mrseg.report.page import Entry, report_page

        rows, entries, example = [], [], None
        for task in self.tasks:
            error = self.errors.get(task.scan.output, "")
            sidecar = None if error else task.sidecar()
            rows.append(results.row_of(task.scan, sidecar, error))
            slices = task.slices.relative_to(self._folder).as_posix()
            entries.append(Entry.of(str(task.scan), rows[-1], sidecar, slices))
            example = example or sidecar
        page = report_page(entries, results.measures(rows), self._request.provenance(), example)
        write_whole({self._folder / TABLE: results.encode(rows)})
        write_whole({self._folder / REPORT: page})
        return rows

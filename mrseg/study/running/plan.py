"""Which scans of a batch are still to be segmented, and whether their files are safe to write."""

import os
from dataclasses import dataclass
from pathlib import Path

from mrseg._runtime.output import protect_inputs
from mrseg.errors import InputError
from mrseg.pipeline.request import Request
from mrseg.study.running.task import Task
from mrseg.study.sources.scan import Scan, Study


@dataclass(frozen=True)
class Plan:
    """What a batch has found, before it segments anything."""

    pipeline: str
    tasks: list[Task]
    """One for each row of the table: the chosen scans, and any other that is up to date."""
    to_do: list[Task]
    missing: dict[Path, str]
    """The error of each chosen scan that lacks a file, by the scan's output."""
    left_out: int
    """The number of scans that are neither chosen nor up to date."""
    warnings: list[str]

    @property
    def already_done(self) -> int:
        return len(self.tasks) - len(self.to_do) - len(self.missing)

    @property
    def notice(self) -> str:
        """A sentence on the scans that are left out, or "" if there are none."""
        if not self.left_out:
            return ""
        return (
            f"{self.left_out} other scans have no up-to-date result, and are left out of the table."
        )


def make_plan(study: Study, chosen: list[Scan], request: Request, folder: Path) -> Plan:
    chosen_outputs = {scan.output for scan in chosen}
    tasks, to_do, missing = [], [], {}
    for scan in study.scans:
        task = Task(scan.with_absolute_paths(), request, folder)
        if task.is_done():
            tasks.append(task)
        elif scan.output in chosen_outputs:
            tasks.append(task)
            absent = [path for path in scan.inputs.values() if not os.path.lexists(path)]
            if scan.lacks:
                missing[scan.output] = f"{scan.image}: {scan.lacks}"
            elif absent:
                missing[scan.output] = f"{absent[0]}: no such file."
            else:
                to_do.append(task)

    # One scan's labels must not overwrite another scan's input.
    protect_inputs(
        (task.file("dseg.nii.gz") for task in to_do),
        (path for scan in study.scans for path in scan.inputs.values()),
    )
    for task in to_do:
        _check_same_contrast(task)
    if set(request.extras) - {"probseg"}:
        _check_own_extras(tasks)
    left_out = len(study.scans) - len(tasks)
    warnings = [*study.notices, *missing.values()]
    return Plan(request.pipeline.name, tasks, to_do, missing, left_out, warnings)


def _check_same_contrast(task: Task) -> None:
    """In BIDS, the labels of a T1 and of its T2 have one name."""
    try:
        sidecar = task.sidecar()
        contrast = sidecar["settings"]["mixture"]["contrast"]
        image = Path(sidecar["inputs"]["image"]["path"])
    except (OSError, ValueError, LookupError, TypeError):
        return
    if contrast != task.request.contrast and image.name != task.scan.image.name:
        raise InputError(
            f"{task.results}: it holds the results of {image.name}, which those of "
            f"{task.scan.image.name} would replace. Give each contrast its own output folder."
        )


def _check_own_extras(tasks: list[Task]) -> None:
    """A further image has a `desc` of its own, in place of its scan's."""
    owners: dict[Path, Task] = {}
    for task in tasks:
        owner = owners.setdefault(task.file("desc-brain_mask.nii.gz"), task)
        if owner is not task:
            raise InputError(
                f"{owner.scan.image} and {task.scan.image.name} differ only in desc, so their "
                "further images would have the same names. Choose one with --pattern."
            )

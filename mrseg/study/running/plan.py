"""Which scans of a batch are still to be segmented, and whether their files are safe to write."""

import hashlib
import os
from collections import defaultdict
from collections.abc import Container
from dataclasses import dataclass, replace
from pathlib import Path

from mrseg._runtime.output import protect_inputs
from mrseg.errors import InputError
from mrseg.io.contrast_names import contrast_in_name
from mrseg.pipeline.request import Request
from mrseg.study.running.task import Task
from mrseg.study.running.unused_edits import on_unused_edits
from mrseg.study.running.work import Work
from mrseg.study.sources.scan import Scan, Study
from mrseg.study.sources.timeline import timeline_of

ONE_VISIT_EACH = (
    "nobody has more than one scan, so --longitudinal changes nothing. Give a person's visits the "
    "same subject and different sessions, or the same participant_id."
)


@dataclass(frozen=True)
class Plan:
    """What a batch has found, before it segments anything."""

    pipeline: str
    all_tasks: list[Task]
    """One for each scan of the study."""
    works: list[Work]
    """What is to be done: each a scan, or in a longitudinal batch a person."""
    missing: dict[Path, str]
    """The error of each chosen scan that lacks a file, by the scan's output."""
    left_out: frozenset[Path]
    """The outputs of the scans that are neither chosen nor up to date."""
    warnings: list[str]

    @property
    def tasks(self) -> list[Task]:
        """One for each row of the table: the chosen scans, and any other that is up to date."""
        return [task for task in self.all_tasks if task.scan.output not in self.left_out]

    def with_finished_scans(self) -> "Plan":
        """The plan with the scans that other jobs have finished since it was made."""
        others = (task for task in self.all_tasks if task.scan.output in self.left_out)
        return replace(self, left_out=frozenset(t.scan.output for t in others if not t.is_done()))

    @property
    def to_do(self) -> list[Task]:
        return [task for work in self.works for task in work]

    @property
    def already_done(self) -> int:
        return len(self.tasks) - len(self.to_do) - len(self.missing)

    @property
    def notice(self) -> str:
        """A sentence on the scans that are left out, or "" if there are none."""
        if not self.left_out:
            return ""
        count = len(self.left_out)
        return f"{count} other scans have no up-to-date result, and are left out of the table."


def make_plan(
    study: Study, chosen: list[Scan], request: Request, folder: Path, longitudinal: bool
) -> Plan:
    chosen_outputs = {scan.output for scan in chosen}
    lacking = {scan.output: error for scan in study.scans if (error := _lacks(scan))}
    everything = [Task(scan.with_absolute_paths(), request, folder) for scan in study.scans]
    groups = _by_person(everything, lacking) if longitudinal else [[task] for task in everything]

    listed: set[Path] = set()
    missing: dict[Path, str] = {}
    works: list[Work] = []
    for group in groups:
        work = [task for task in group if task.scan.output not in lacking]
        if any(task.scan.output in chosen_outputs for task in group):
            listed |= {task.scan.output for task in group}
            missing |= {t.scan.output: lacking[t.scan.output] for t in group if t not in work}
            works += [] if all(task.is_done() for task in work) else [work]
        else:
            listed |= {task.scan.output for task in work if task.is_done()}
    by_output = {task.scan.output: task for group in groups for task in group}
    tasks = [by_output[scan.output] for scan in study.scans]
    to_do = [task for work in works for task in work]

    # One scan's labels must not overwrite another scan's input.
    protect_inputs(
        (task.file("dseg.nii.gz") for task in to_do),
        (path for scan in study.scans for path in scan.inputs.values()),
    )
    for task in to_do:
        _check_same_contrast(task)
    if set(request.extras) - {"probseg"}:
        _check_own_extras([task for task in tasks if task.scan.output in listed])
    left_out = frozenset(by_output.keys() - listed)
    warnings = [*study.notices, *missing.values(), *on_unused_edits(everything, folder)]
    if longitudinal and len(groups) == len(everything):
        warnings.append(ONE_VISIT_EACH)
    return Plan(request.pipeline.name, tasks, works, missing, left_out, warnings)


def _lacks(scan: Scan) -> str:
    """The error of a scan that lacks a file, or ""."""
    if scan.lacks and not scan.may_be_what_it_lacks:
        return f"{scan.image}: {next(iter(scan.lacks.values()))}"
    absent = [path for path in scan.inputs.values() if not os.path.lexists(path)]
    return f"{absent[0]}: no such file." if absent else ""


def _by_person(tasks: list[Task], lacking: Container[Path]) -> list[list[Task]]:
    """Each task gets its person's key, so that a new or changed visit outdates all of theirs."""
    people, scans = defaultdict(list), [task.scan for task in tasks]
    visit_names, columns = [s.identity.visit for s in scans], [s.columns for s in scans]
    timeline = timeline_of([scan.person for scan in scans], visit_names, columns)
    for task, timing in zip(tasks, timeline.timings, strict=True):
        people[task.scan.person].append(replace(task, visit_rank=timing.rank))
    groups = []
    for visits in people.values():
        contents = sorted(_contents(task) for task in visits if task.scan.output not in lacking)
        key = hashlib.sha256(" ".join(contents).encode()).hexdigest()
        groups.append([replace(task, person_key=key) for task in visits])
    return groups


def _contents(task: Task) -> str:
    order = task.visit_rank  # it decides which lesions are new, and whether a change is growth
    try:
        checksums = task.checksums()
        return str(
            [*sorted(checksums.items()), *task.corrections(checksums).checksums().items(), order]
        )
    except (OSError, InputError):  # its worker says why
        return ""


def _check_same_contrast(task: Task) -> None:
    """In BIDS, the labels of a T1 and of its T2 have one name."""
    try:
        image = Path(task.sidecar()["inputs"]["image"]["path"])
    except (OSError, ValueError, LookupError, TypeError):
        return
    earlier, own = (contrast_in_name(path.name) for path in (image, task.scan.image))
    if earlier and own and earlier != own:
        raise InputError(
            f"{task.results}: it holds the results of {image.name}, which those of "
            f"{task.scan.image.name} would replace. Choose another output folder, or delete "
            f"{task.file('dseg.json').name}."
        )


def _check_own_extras(tasks: list[Task]) -> None:
    """A further image has a `desc` of its own, in place of its scan's."""
    owners: dict[Path, Task] = {}
    for task in tasks:
        owner = owners.setdefault(task.file("desc-brain_mask.nii.gz"), task)
        if owner is not task:
            raise InputError(
                f"{owner.scan.image} and {task.scan.image.name} differ only in the BIDS entity "
                "desc, so their additional outputs would have the same names. Choose one with "
                "--pattern."
            )

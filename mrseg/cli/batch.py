"""`mrseg batch`"""

import re
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from mrseg._runtime.progress import step_counter
from mrseg.cli import options
from mrseg.cli.printing import print_table, progress_bar, warn
from mrseg.errors import InputError, listed

if TYPE_CHECKING:
    from mrseg.study.running.plan import Plan
    from mrseg.study.running.summary import BatchResult
    from mrseg.study.table.results import Row

_OUTPUT = Path("results")
_MOST_NAMED = 20
_LEVELS = ("participant", "group")


def command(
    source: Annotated[
        str,
        Argument(
            metavar="MANIFEST|BIDS|FOLDER",
            help="A CSV file that lists the scans, a BIDS data set, a folder of scans, or a name "
            "from `mrseg list manifests`.",
        ),
    ],
    more: Annotated[
        list[str] | None,
        Argument(
            metavar="[OUT participant|group]",
            help="To call mrseg as a BIDS app: the output folder, then the analysis level.",
        ),
    ] = None,
    output: options.Output = _OUTPUT,
    data: options.Data = None,
    participants: Annotated[
        list[str] | None,
        Option(
            "--participant-label",
            "--participant_label",
            metavar="LABEL,...",
            help="Segment only these subjects.",
        ),
    ] = None,
    pattern: Annotated[
        str | None,
        Option(
            metavar="GLOB",
            help="Segment only the images whose name matches this pattern, such as '*_T1.nii.gz'.",
        ),
    ] = None,
    any_contrast: Annotated[
        bool, Option("--any-contrast", help="Where a session has no T1, take its T2, FLAIR or PD.")
    ] = False,
    companions: Annotated[
        list[str] | None,
        Option(
            "--with",
            metavar="WHAT,...",
            help="Also use these images of each scan: flair, t2, lesions (your lesion mask) or "
            "focal (your mask of a mass or cavity).",
        ),
    ] = None,
    longitudinal: Annotated[
        bool,
        Option(
            "--longitudinal",
            help="Segment each person's visits jointly, to measure change more precisely.",
        ),
    ] = False,
    jobs: options.Jobs = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
    ] = None,
    pipeline: options.Pipeline = None,
    model: options.Model = None,
    optimizer: options.Optimizer = None,
    assignments: options.Assignments = None,
    save: options.Save = None,
    within_reference: options.WithinReference = False,
    reference_map: options.ReferenceMap = "",
    include_implausible: options.IncludeImplausible = False,
    one_file: Annotated[
        bool,
        Option(
            "--one-file",
            help="Also write the report as one file with its pictures, to send by email.",
        ),
    ] = False,
    seed: options.Seed = 0,
    threads: Annotated[
        int | None,
        Option(
            metavar="N",
            help="Threads for each scan. By default the cores are divided among the jobs.",
        ),
    ] = None,
) -> None:
    """Segment a whole study, and write a table and a report. A rerun skips finished scans."""
    from mrseg.study.running.batch import run_batch

    more_participants, level = more or [], "participant"
    if len(more_participants) >= 2 and more_participants[1] in _LEVELS:
        folder, level, *more_participants = more_participants
        if output not in (_OUTPUT, Path(folder)):
            raise InputError(
                f"two output folders were given, {folder} and {output}. Give only one."
            )
        output = Path(folder)
    if more_participants and not participants:
        raise InputError(
            f"{more_participants[0]}: batch takes one manifest or folder, not several. To call it "
            "as a BIDS app, write: mrseg batch BIDS OUT participant"
        )
    with _ProgressDisplay() as display:
        result = run_batch(
            source,
            output,
            data=data,
            participants=[*(participants or []), *more_participants],
            pattern=pattern,
            companions=companions or (),
            pipeline=pipeline,
            model=model,
            optimizer=optimizer,
            settings=options.pipeline_settings(assignments, within_reference, reference_map),
            extras=save or (),
            seed=seed,
            jobs=jobs,
            threads=threads,
            scheduler=scheduler,
            one_file=one_file,
            longitudinal=longitudinal,
            any_contrast=any_contrast,
            on_plan=display.show_plan,
            on_scan=display.show_scan,
            only_collect=level == "group",
        )
    warn(result.warnings)
    _print_result(result, include_implausible)
    raise Exit(1 if result.failed else 0)


class _ProgressDisplay(ExitStack):
    """Prints the plan, and then shows a progress bar until the `with` block ends."""

    def show_plan(self, plan: "Plan") -> None:
        warn(plan.warnings)
        if plan.notice:
            print(plan.notice)
        print(
            f"Pipeline {plan.pipeline}: {len(plan.tasks)} scans, {plan.already_done} already done, "
            f"{len(plan.missing)} missing, {len(plan.to_do)} to do.",
            flush=True,
        )
        self._advance = step_counter(
            self.enter_context(progress_bar("Segmenting")), len(plan.to_do)
        )

    def show_scan(self, error: str) -> None:
        if error:
            warn([error])
        self._advance()


def _print_result(result: "BatchResult", include_implausible: bool) -> None:
    from mrseg.study.analysis.sample import Sample
    from mrseg.study.table.results import identity_of, plausible

    counted = result.rows if include_implausible else plausible(result.rows)
    sample = Sample(counted, [], []).of_one_method()
    _print_measures(sample.rows)
    for clause in sample.on_left_out():
        print(f"In the summary, some scans are {clause}")
    if names := [identity_of(row) for row in result.rows if row.get("implausible")]:
        left_out = "" if include_implausible else ", and left out of the summary"
        print(f"{len(names)} IMPLAUSIBLE{left_out}: {listed(names)}.")
    for scope in {row.get("score_scope") for row in result.rows} - {None}:
        print(f"Scores are calculated {scope}.")
    if result.note:
        print(result.note)
    _print_warnings(result.scan_warnings)
    done = len(result.rows) - result.failed
    print(f"{done} done ({result.with_warnings} with warnings), {result.failed} failed.")
    print(f"Table:  {result.table}", *[f"Change: {result.change}"] * bool(result.change), sep="\n")
    print(*(f"Report: {page}" for page in result.reports), sep="\n")


def _print_warnings(by_scan: dict[str, list[str]]) -> None:
    """Warnings that differ only in their figures are printed once, with the first scan's."""
    kinds: dict[str, dict[str, str]] = {}
    for name, warnings in by_scan.items():
        for warning in warnings:
            kind = re.sub(r"^\S*[/.]\S*: |(?<![A-Z])\d[\d.,]*", "", warning)
            kinds.setdefault(kind, {}).setdefault(name, warning)
    if kinds:
        print("Warnings:")
    for of_scans in kinds.values():
        names, texts = list(of_scans), list(of_scans.values())
        first = f". For example, {names[0]}" if len(set(texts)) > 1 else ""
        print(f"  {listed(names, _MOST_NAMED)}{first}: {texts[0]}")


def _print_measures(rows: list["Row"]) -> None:
    from mrseg.study.table.results import summarize

    lines = []
    for summary in summarize(rows):
        if summary.measure.shown_in == "files":
            continue
        figures = (summary.mean, summary.standard_deviation, summary.lowest, summary.highest)
        cells = [summary.measure.shown(figure) for figure in figures]
        lines.append([summary.measure.heading, str(summary.scans), *cells])
    if lines:
        print()
        print_table(["measure", "scans", "mean", "SD", "lowest", "highest"], lines)
        print()

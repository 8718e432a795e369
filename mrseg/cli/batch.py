"""`mrseg batch`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from mrseg.cli import options
from mrseg.cli.printing import print_table, progress, warn
from mrseg.errors import InputError

if TYPE_CHECKING:
    from mrseg.study.results import Row


def command(
    source: Annotated[
        str,
        Argument(metavar="MANIFEST|BIDS|FOLDER", help="Or a name from `mrseg list manifests`."),
    ],
    more_participants: Annotated[list[str] | None, Argument(hidden=True, metavar="LABEL")] = None,
    output: options.Output = Path("results"),
    data: options.Data = None,
    participants: Annotated[
        list[str] | None,
        Option("--participant-label", metavar="LABEL,...", help="Only these; one or several."),
    ] = None,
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
    seed: options.Seed = 0,
    threads: Annotated[
        int | None, Option(metavar="N", help="For each scan. The default shares the cores out.")
    ] = None,
) -> None:
    """Segment a whole study, and write a table and a report. Run again, it does what is missing."""
    from mrseg.io.output import check_writable_file
    from mrseg.pipeline.request import make_request
    from mrseg.study.batch import REPORT, TABLE, Batch
    from mrseg.study.sources import own_pipeline, read_study

    if more_participants and not participants:
        raise InputError(
            f"{more_participants[0]}: batch takes one manifest or folder, not several."
        )
    settings = options.pipeline_settings(assignments, within_reference, reference_map)
    pipeline = pipeline or own_pipeline(source)
    request = make_request(pipeline, optimizer, settings, model, save or (), seed, threads)
    check_writable_file(output / TABLE, [Path(source)])
    contrast = request.pipeline.settings().get("mixture", {}).get("contrast")
    study = read_study(source, data, contrast, output)
    chosen = study.of_participants([*(participants or []), *(more_participants or [])])
    batch = Batch(study, chosen, request, output)
    warn([*study.notices, *batch.errors.values()])
    if left_out := len(study.scans) - len(batch.tasks):
        print(f"{left_out} other scans have no up-to-date result, and are left out of the table.")
    done = len(batch.tasks) - len(batch.to_do) - len(batch.errors)
    print(
        f"Pipeline {request.pipeline.name}: {len(batch.tasks)} scans, {done} already done, "
        f"{len(batch.errors)} missing, {len(batch.to_do)} to do.",
        flush=True,
    )

    with progress("Segmenting", len(batch.to_do)) as advance:

        def finished(error: str) -> None:
            warn([error] if error else [])
            advance()

        batch.run(jobs, scheduler, finished)
    rows = batch.write_results()

    _print_summary(rows)
    if note := request.provenance()["note"]:
        print(note)
    doubtful, failed = sum(bool(row.get("warnings")) for row in rows), len(batch.errors)
    print(f"{len(rows) - failed} done ({doubtful} with warnings), {failed} failed.")
    print(f"Table:  {output / TABLE}\nReport: {output / REPORT}")
    raise Exit(1 if batch.errors else 0)


def _print_summary(rows: list["Row"]) -> None:
    import numpy as np

    from mrseg.report.page import heading, shown
    from mrseg.study.results import measures, values_of

    lines = []
    for column in measures(rows):
        values = values_of(rows, column)
        if (values := values[np.isfinite(values)]).size:
            spread = values.std(ddof=1) if len(values) > 1 else None
            figures = (values.mean(), spread, values.min(), values.max())
            lines.append([heading(column), str(len(values)), *(shown(f, column) for f in figures)])
    if lines:
        print()
        print_table(["measure", "scans", "mean", "SD", "lowest", "highest"], lines)
        print()
    for scope in {row.get("score_scope") for row in rows} - {None}:
        print(f"Scores are taken {scope}.")

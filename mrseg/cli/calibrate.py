"""`mrseg calibrate`"""

from typing import Annotated

from typer import Argument, Option

from mrseg.cli import options
from mrseg.cli.printing import long_progress, percent, print_table, progress_bar


def command(
    manifest: Annotated[
        str,
        Argument(
            help="A CSV file with the columns subject, image and reference, or the name ibsr18."
        ),
    ],
    output: options.ModelOutput,
    data: options.Data = None,
    structures: Annotated[
        bool,
        Option(
            "--structures", help="Learn the labels of the deep structures instead of the tissues."
        ),
    ] = False,
    folds: Annotated[
        int | None, Option(metavar="K", help="Also cross-validate in K folds, split by subject.")
    ] = None,
    assignments: options.Assignments = None,
    reference_map: options.ReferenceMap = "",
    seed: options.Seed = 0,
    threads: options.Threads = None,
    as_json: options.Json = False,
) -> None:
    """Learn a lab's labelling convention from a few labelled scans, for `segment --model`."""
    from mrseg._runtime.output import to_json
    from mrseg.study.running.calibration import calibrate

    settings = options.pipeline_settings(assignments, False, reference_map)
    with (long_progress if structures else progress_bar)("Calibrating") as progress:
        calibration = calibrate(
            manifest,
            output,
            data=data,
            structures=structures,
            folds=folds,
            settings=settings,
            seed=seed,
            threads=threads,
            progress=progress,
        )

    table = calibration.table
    means = table.mean().to_dict() if folds else {}
    if as_json:
        scans = [{"scan": scan} | scores.as_dict() for scan, scores in calibration.scores.items()]
        summary = {"model": str(output), "folds": folds, **means, "scans": scans}
        print(to_json(summary), end="")
        return
    if folds and structures:
        print(f"Pipeline brain, cross-validated in {folds} folds. Dice in percent:\n")
        by_structure = table.mean().rename(lambda column: column.removeprefix("dice_"))
        rows = [*by_structure.iloc[1:].items(), ("mean", by_structure["dice"])]
        print_table(["structure", "Dice"], ([name, percent(dice)] for name, dice in rows))
        print()
    elif folds:
        print(
            f"Pipeline brain, cross-validated in {folds} folds. Scores in percent, within the "
            "reference:\n"
        )
        rows = [*table.iterrows(), ("mean", table.mean())]
        header = ["scan", "accuracy", "Dice CSF", "Dice GM", "Dice WM"]
        print_table(header, ([name, *map(percent, scores)] for name, scores in rows))
        print()
    print(f"The model, fitted to {len(calibration.scans)} scans: {output}")
    if structures:
        print(f"It has learnt these structures: {', '.join(calibration.structures)}.")
    print(f"Use it with: mrseg segment --model {output}")

"""`mrseg calibrate`"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from mrseg.cli import options
from mrseg.cli.printing import percent, print_table, progress, warn
from mrseg.errors import InputError


def command(
    manifest: Annotated[str, Argument(help="A CSV of subject, image and reference, or ibsr18.")],
    output: options.ModelOutput,
    data: options.Data = None,
    folds: Annotated[
        int | None, Option(metavar="K", help="Also cross-validate, by subject.")
    ] = None,
    assignments: options.Assignments = None,
    reference_map: options.ReferenceMap = "",
    seed: options.Seed = 0,
    threads: options.Threads = None,
    as_json: options.Json = False,
) -> None:
    """Learn a lab's labelling convention from a few labelled scans, for `segment --model`."""
    import numpy as np

    from mrseg.io.output import check_writable_file, to_json, write_whole
    from mrseg.pipeline.brain_priors import encode_convention
    from mrseg.pipeline.request import make_request
    from mrseg.study.calibration import calibrate
    from mrseg.study.sources import read_study

    settings = options.pipeline_settings(assignments, True, reference_map)
    request = make_request("brain", settings=settings, seed=seed, threads=threads)
    listed = read_study(manifest, data).scans
    scans = [scan for scan in listed if scan.reference]
    if not scans:
        raise InputError(f"{manifest}: no scan has a reference. Add a reference column.")
    files = [path for scan in scans for path in (scan.image, scan.reference, scan.mask) if path]
    check_writable_file(output, [Path(manifest), *files])
    warn(f"{scan} has no reference, and is left out." for scan in listed if not scan.reference)

    with progress("Calibrating", len(scans) + 1 + (folds + len(scans) if folds else 0)) as advance:
        model, scored = calibrate(scans, request, folds, advance)
    write_whole({output: encode_convention(model)})

    table = np.array([[s.accuracy, *(k.dice for k in s.labels.values())] for _, s in scored], float)
    columns = ["accuracy", "dice_CSF", "dice_GM", "dice_WM"]
    mean = dict(zip(columns, np.nanmean(table, axis=0), strict=True)) if scored else {}
    if as_json:
        by_scan = [{"scan": str(scan)} | scores.as_dict() for scan, scores in scored]
        print(to_json({"model": str(output), "folds": folds, **mean, "scans": by_scan}), end="")
        return
    if scored:
        print(f"Pipeline brain, cross-validated in {folds} folds. Percent, within the reference:\n")
        names = [*(str(scan) for scan, _ in scored), "mean"]
        rows = zip(names, [*table, mean.values()], strict=True)
        header = ["scan", "accuracy", "Dice CSF", "Dice GM", "Dice WM"]
        print_table(header, ([name, *map(percent, row)] for name, row in rows))
        print()
    print(f"Model of {len(scans)} scans: {output}\nUse it with: mrseg segment --model {output}")

"""`mrseg segment`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from mrseg.cli import options
from mrseg.cli.printing import number, percent, print_table, warn
from mrseg.errors import InputError

if TYPE_CHECKING:
    from mrseg.pipeline.result import Segmentation

_CRITERIA = {"entropy": "Entropy", "between_class_variance": "Between-class variance"}


def command(
    image: Annotated[Path | None, Argument(help="The scan.")] = None,
    output: options.Output = Path("results"),
    pipeline: options.Pipeline = None,
    mask: Annotated[
        Path | None,
        Option(
            metavar="FILE", help="Your own brain mask. Only the voxels inside it are segmented."
        ),
    ] = None,
    flair: Annotated[
        Path | None, Option(metavar="FILE", help="A FLAIR of the same head, to find lesions.")
    ] = None,
    t2: Annotated[Path | None, Option(metavar="FILE", help="A T2 of the same head.")] = None,
    lesions: Annotated[
        Path | None,
        Option(
            metavar="MASK",
            help="Your own lesion mask. Lesions count as white matter, or as CSF where they look "
            "like fluid.",
        ),
    ] = None,
    focal: Annotated[
        Path | None, Option(metavar="MASK", help="Your own mask of a mass (1) or a cavity (2).")
    ] = None,
    reference: Annotated[
        Path | None, Option(metavar="FILE", help="Reference labels to score the result against.")
    ] = None,
    model: options.Model = None,
    optimizer: options.Optimizer = None,
    assignments: options.Assignments = None,
    save: options.Save = None,
    within_reference: options.WithinReference = False,
    reference_map: options.ReferenceMap = "",
    seed: options.Seed = 0,
    threads: options.Threads = None,
    subject: Annotated[
        str | None,
        Option(metavar="NAME", help="Segment this subject of a named data set, such as IBSR_09."),
    ] = None,
    data: options.Data = None,
    sample: Annotated[
        bool, Option("--sample", help="Segment a built-in sample image, which needs no download.")
    ] = False,
) -> None:
    """Segment one scan, and write its labels, a JSON file of measures and a picture."""
    from mrseg._runtime.output import check_writable
    from mrseg._runtime.threads import using_threads
    from mrseg.io.formats import stem
    from mrseg.pipeline.corrections.finding import find_corrections
    from mrseg.pipeline.request import make_request
    from mrseg.pipeline.run import run

    if (image is not None) + (subject is not None) + sample != 1:
        raise InputError("give one of IMAGE, --subject and --sample. See `mrseg segment --help`.")
    if subject is not None:
        from mrseg.study.sources.datasets import default_data_folder, find_subject

        dataset, subject = find_subject(subject)
        folder = data or default_data_folder()
        image, labels = dataset.locate(folder, [subject])[subject]
        pipeline, reference = pipeline or dataset.pipeline, reference or labels
        if reference is None:
            warn([f"{subject} has no reference labels there, so it is not scored."])

    settings = options.pipeline_settings(assignments, within_reference, reference_map)
    request = make_request(pipeline, optimizer, settings, model, save or (), seed, threads)
    plan = request.pipeline
    check_writable(output)
    if sample:
        from mrseg.pipeline.sample import write_sample

        image, truth, notice = write_sample(plan.method, output)
        reference = reference or truth
        print(notice)

    companions = {"flair": flair, "t2": t2, "lesions": lesions, "focal": focal}
    assert image is not None
    corrections = find_corrections(output, subject or stem(image), image)
    result = run(request, image, mask, reference, companions, corrections=corrections)
    with using_threads(threads):
        paths = result.save(output, subject)
    warn(result.warnings)
    contrast = result.image_contrast and f", contrast {result.image_contrast}"
    print(f"{image}: pipeline {plan.name}, optimizer {plan.optimizer_name}{contrast}\n")
    _print_result(result)
    if note := result.provenance["note"]:
        print(note)
    if edited := result.provenance["edited"]:
        print(f"Corrected by hand: {', '.join(edited)}.")
    if result.implausible:
        print("This result is IMPLAUSIBLE, and should not be used. The warnings say why.")
    print(f"Labels:  {next(iter(paths.values()))}\nPicture: {paths['qc.png']}")


def _print_result(result: "Segmentation") -> None:
    scopes = {
        scores.scope: scores for scores in (result.scores, result.whole_image_scores) if scores
    }
    columns = {"label": [f"{label.value} {label.abbreviation}" for label in result.legend]}
    if result.volumes_ml:
        columns["volume (ml)"] = [
            number(result.volumes_ml[k.abbreviation], 1) for k in result.legend
        ]
    else:
        columns["pixels"] = [str((result.labels.data == k.value).sum()) for k in result.legend]
    for scope, scores in scopes.items():
        columns[f"Dice (%) {scope}"] = [percent(label.dice) for label in scores.labels.values()]
    print_table(list(columns), zip(*columns.values(), strict=True))
    print()
    _print_structures(result.structures_ml)
    _print_thickness(result.thickness_mm)
    if thresholds := result.details.get("thresholds"):
        print(f"Thresholds: {', '.join(f'{threshold:.6g}' for threshold in thresholds)}")
    for key, name in _CRITERIA.items():
        if key in result.details:
            value, gap = result.details[key], result.details["gap"]
            print(f"{name}: {value:.6g}, {gap:.3g} below the exact optimum")
    if lesions := result.details.get("lesions"):
        line = f"Lesions: {lesions['count']}, with {lesions['volume_ml']:.2f} ml in all"
        if "deep_ml" in lesions:
            near, deep = lesions["periventricular_ml"], lesions["deep_ml"]
            line += f" ({near:.2f} periventricular, {deep:.2f} deep)"
        print(line)
    for kind, ml in result.details.get("abnormal_ml", {}).items():
        if ml:
            print(f"{kind.title()}: {ml:.1f} ml")
    if "intracranial" in result.volumes_ml:
        print(f"Intracranial volume: {result.volumes_ml['intracranial']:.1f} ml")
    if result.scores:
        print(f"Accuracy {result.scores.scope}: {percent(result.scores.accuracy)}%")


def _print_structures(volumes_ml: dict[str, float]) -> None:
    from mrseg.structures import SIDES, SUMMARY

    rows = []
    for title, names in SUMMARY.items():
        sides = [[f"{side}-{name}" for name in names] for side in SIDES]
        if all(name in volumes_ml for side in sides for name in side):
            totals = [sum(volumes_ml[name] for name in side) for side in sides]
            rows.append([title, *map(number, totals)])
    if rows:
        print_table(["structure", "left (ml)", "right (ml)"], rows)
        print()


def _print_thickness(thickness_mm: dict[str, float | None]) -> None:
    from mrseg.structures import LOBES, SIDES, cortex_of

    if thickness_mm:
        rows = [
            [f"{part} cortex", *(number(thickness_mm[cortex_of(side, part)]) for side in SIDES)]
            for part in map(str.title, ("cerebral", *LOBES))
        ]
        print_table(["thickness", "left (mm)", "right (mm)"], rows)
        print()

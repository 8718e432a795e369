"""`mrseg evaluate`"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from mrseg.cli import options
from mrseg.cli.printing import number, percent, print_table


def command(
    labels: Annotated[Path, Argument(help="The labels to score.")],
    reference: Annotated[Path, Argument(help="The reference labels to compare them with.")],
    within_reference: options.WithinReference = False,
    labels_map: Annotated[
        str, Option(metavar="OLD=NEW,...", help="Renumber the labels. Other values become 0.")
    ] = "",
    reference_map: options.ReferenceMap = "",
    as_json: options.Json = False,
) -> None:
    """Score labels against a reference: accuracy, overlap and surface distances."""
    from mrseg._runtime.output import to_json
    from mrseg.io.label_images import parse_mapping
    from mrseg.pipeline.scoring import evaluate

    scores = evaluate(
        labels,
        reference,
        within_reference=within_reference,
        labels_map=parse_mapping(labels_map),
        reference_map=parse_mapping(reference_map),
    )
    if as_json:
        print(to_json(scores.as_dict()), end="")
        return
    print(f"Accuracy {scores.scope}: {percent(scores.accuracy)}%\n")
    print_table(
        ["label", "Dice (%)", "VOE (%)", "RVD (%)", "ASSD (mm)", "95% (mm)", "max (mm)"],
        (
            [
                str(value) if label.name == str(value) else f"{value} {label.name}",
                percent(label.dice),
                percent(label.volumetric_overlap_error),
                percent(label.relative_volume_difference),
                number(label.average_surface_distance),
                number(label.surface_distance_95),
                number(label.maximum_surface_distance),
            ]
            for value, label in scores.labels.items()
        ),
    )
    if (lesions := scores.lesions) and max(
        lesions["count"] or 0, lesions["reference_count"] or 0
    ) > 1:
        print(
            f"\nLesion-wise recall: {percent(lesions['recall'])}% of {lesions['reference_count']}. "
            f"Precision: {percent(lesions['precision'])}% of {lesions['count']}."
        )
    print("\nVOE: volumetric overlap error. RVD: relative volume difference.")
    print("ASSD, 95%, max: average, 95th-percentile and maximum symmetric surface distance.")

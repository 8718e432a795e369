"""`mrseg classify train` and `mrseg classify predict`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option, Typer

from mrseg.cli import options
from mrseg.cli.printing import percent, print_table, progress_bar

if TYPE_CHECKING:
    from mrseg.classify.validation import ValidationScores

app = Typer(no_args_is_help=True, help="Sort 2-D slices into classes. Not for diagnosis.")


@app.command()
def train(
    source: Annotated[
        Path,
        Argument(
            metavar="LABELS.csv|FOLDER",
            help="A table with the columns image, label and group, or a folder with a subfolder "
            "for each class.",
        ),
    ],
    output: options.ModelOutput,
    data: options.Data = None,
    network: Annotated[
        str, Option(metavar="NAME", help="The kind of classifier: feed-forward or cascade.")
    ] = "feed-forward",
    optimizer: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="For feed-forward: gps (default), backprop or momentum. For cascade: csa-de "
            "(default) or pool. The other optimizers work with both.",
        ),
    ] = None,
    assignments: options.Assignments = None,
    folds: Annotated[
        int, Option(metavar="K", min=2, help="The number of cross-validation folds.")
    ] = 5,
    positive: Annotated[
        str | None,
        Option(
            metavar="CLASS",
            help="The class that counts as positive, for sensitivity and specificity.",
        ),
    ] = None,
    seed: options.Seed = 0,
    as_json: options.Json = False,
) -> None:
    """Cross-validate a classifier, then fit it to all the images and save it."""
    from mrseg._runtime.output import to_json
    from mrseg.classify import pipeline
    from mrseg.pipeline.definition import parse_assignments

    with progress_bar("Training") as progress:
        training = pipeline.train(
            source,
            output,
            network=network,
            folds=folds,
            data=data,
            optimizer=optimizer,
            settings=parse_assignments(assignments or []),
            positive=positive,
            seed=seed,
            progress=progress,
        )
    if as_json:
        print(to_json(training.scores), end="")
        return
    method = f"{network} network by {training.optimizer}"
    print(f"{training.image_count} images, {method}, {folds} folds.\n")
    _print_scores(training.scores)
    print(f"\nModel: {output}")


@app.command()
def predict(
    model: Annotated[Path, Argument(help="A model from `mrseg classify train`.")],
    images: Annotated[list[Path], Argument(metavar="IMAGE...")],
    as_json: options.Json = False,
) -> None:
    """Give each image's most probable class, and its probability."""
    from mrseg._runtime.output import to_json
    from mrseg.classify import pipeline

    predictions = pipeline.predict(model, images)
    if as_json:
        print(to_json([row._asdict() for row in predictions]), end="")
        return
    cells = ([row.image, row.label, f"{row.probability:.3f}"] for row in predictions)
    print_table(["image", "label", "probability"], cells, text_columns=2)


def _print_scores(scores: "ValidationScores") -> None:
    scope = f"for {scores['positive']}" if scores["positive"] else "(mean of classes)"
    rows = [
        ["accuracy", percent(scores["accuracy"])],
        ["balanced accuracy", percent(scores["balanced_accuracy"])],
        [f"sensitivity {scope}", percent(scores["sensitivity"])],
        ["specificity", percent(scores["specificity"])],
        ["AUC", percent(scores["auc"])],
    ]
    print_table(["cross-validated", "%"], rows)
    print()
    classes, counts = scores["classes"].tolist(), scores["confusion_matrix"].astype(str)
    header = ["true class", *(f"called {name}" for name in classes)]
    print_table(header, ([name, *row] for name, row in zip(classes, counts, strict=True)))

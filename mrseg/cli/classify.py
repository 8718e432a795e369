"""`mrseg classify train` and `mrseg classify predict`"""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option, Typer

from mrseg.cli import options
from mrseg.cli.printing import percent, print_table, progress

app = Typer(no_args_is_help=True, help="Sort 2-D slices into classes. No diagnostic tool.")


@app.command()
def train(
    source: Annotated[
        Path,
        Argument(
            metavar="LABELS.csv|FOLDER", help="Columns image, label, group; or class folders."
        ),
    ],
    output: options.ModelOutput,
    data: options.Data = None,
    network: Annotated[
        str, Option(metavar="NAME", help="feed-forward or cascade.")
    ] = "feed-forward",
    optimizer: Annotated[
        str | None,
        Option(metavar="NAME", help="Default: gps, or csa-de. Also backprop, momentum; or pool."),
    ] = None,
    assignments: options.Assignments = None,
    folds: Annotated[int, Option(metavar="K", min=2, help="Of the cross-validation.")] = 5,
    positive: Annotated[
        str | None, Option(metavar="CLASS", help="The class that sensitivity is about.")
    ] = None,
    seed: options.Seed = 0,
    as_json: options.Json = False,
) -> None:
    """Cross-validate a classifier, then fit it to all the images and save it."""
    import numpy as np

    from mrseg.classify import labelled_slices
    from mrseg.classify.model import FORMAT_VERSION, KIND, make_model, stored_form
    from mrseg.classify.validation import cross_validate, make_folds
    from mrseg.errors import about
    from mrseg.io.models import encode_model
    from mrseg.io.output import check_writable_file, to_json, write_whole
    from mrseg.pipeline.definition import parse_assignments
    from mrseg.threads import using_threads

    model = make_model(network, optimizer, parse_assignments(assignments or []), seed)
    examples = labelled_slices.list_examples(source, data)
    paths, labels = [e.image for e in examples], np.array([e.label for e in examples])
    check_writable_file(output, [source, *paths])
    positive = labelled_slices.positive_class(labels, positive)
    features = labelled_slices.read_features(paths)
    with about(source), using_threads(None), progress("Training", folds + 1) as advance:
        splits = make_folds(labels, labelled_slices.group_numbers(examples, features), folds, seed)
        scores = cross_validate(model, features, labels, splits, positive, advance)
        model.fit(features, labels)
    content = stored_form(model) | {"cross_validation": scores}
    write_whole({output: encode_model(KIND, FORMAT_VERSION, content)})
    if as_json:
        print(to_json(scores), end="")
        return
    print(
        f"{len(labels)} images, {network} network by {model['network'].optimizer}, {folds} folds.\n"
    )
    _print_scores(scores)
    print(f"\nModel: {output}")


@app.command()
def predict(
    model: Annotated[Path, Argument(help="From `mrseg classify train`.")],
    images: Annotated[list[Path], Argument(metavar="IMAGE...")],
    as_json: options.Json = False,
) -> None:
    """Give each image's likeliest class, and its probability."""
    from mrseg.classify.labelled_slices import read_features
    from mrseg.classify.model import FORMAT_VERSION, KIND, restore
    from mrseg.io.models import read_model
    from mrseg.io.output import to_json

    classifier = read_model(model, KIND, FORMAT_VERSION, restore)
    chances = classifier.predict_proba(read_features(images))
    rows = [
        {"image": str(image), "label": classifier.classes_[row.argmax()], "probability": row.max()}
        for image, row in zip(images, chances, strict=True)
    ]
    if as_json:
        print(to_json(rows), end="")
    else:
        cells = ([row["image"], row["label"], f"{row['probability']:.3f}"] for row in rows)
        print_table(["image", "label", "probability"], cells, text_columns=2)


def _print_scores(scores: dict[str, Any]) -> None:
    about = f"to {scores['positive']}" if scores["positive"] else "in the mean"
    names = {
        "accuracy": "accuracy",
        "balanced_accuracy": "balanced accuracy",
        "sensitivity": f"sensitivity {about}",
        "specificity": "specificity",
        "auc": "AUC",
    }
    print_table(["cross-validated", "%"], ([name, percent(scores[k])] for k, name in names.items()))
    print()
    classes, counts = scores["classes"].tolist(), scores["confusion_matrix"].astype(str)
    header = ["true class", *(f"called {name}" for name in classes)]
    print_table(header, ([name, *row] for name, row in zip(classes, counts, strict=True)))

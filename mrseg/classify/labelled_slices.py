"""Slices with a class each, from a table or from a folder for each class."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from mrseg._runtime.threads import in_threads
from mrseg.classify.wavelets import wavelet_features
from mrseg.errors import InputError, about, unknown
from mrseg.io import formats, images
from mrseg.io.tables import cell_path, read_table

_NEGATIVE = {"normal", "no", "healthy", "control", "negative", "false", "0"}


class Example(NamedTuple):
    image: Path
    label: str
    group: str = ""


def list_examples(source: Path, data: Path | None = None) -> list[Example]:
    if source.is_dir():
        examples = _examples_in_folders(source)
    else:
        examples = _examples_in_table(source, data or source.parent)
    if not examples:
        raise InputError(f"{source}: it has no images. Give a table, or a folder for each class.")
    spellings = {example.label for example in examples}
    for name, count in Counter(label.lower() for label in spellings).items():
        if count > 1:
            raise InputError(
                f"{source}: the class '{name}' is spelt in {count} ways. Use one spelling."
            )
    return examples


def _examples_in_folders(folder: Path) -> list[Example]:
    examples = []
    for path in sorted(folder.glob("*/**/*")):
        parts = path.relative_to(folder).parts
        hidden = any(part.startswith(".") for part in parts)
        if formats.extension(path) and not hidden:
            examples.append(Example(path, label=parts[0]))
    return examples


def _examples_in_table(table: Path, root: Path) -> list[Example]:
    examples = []
    for row in read_table(table, ("image", "label"), ("group",)):
        if not row["image"] or not row["label"]:
            raise InputError(f"{table}: line {row.line} lacks its image or label.")
        examples.append(Example(cell_path(row["image"], root), row["label"], row.get("group", "")))
    return examples


def read_features(paths: Sequence[Path]) -> np.ndarray:
    def features(path: Path) -> np.ndarray:
        volume = images.load(path).upright()
        picture = np.squeeze(volume.data).T[::-1]  # as it is viewed, with left and right across
        with about(path):
            return wavelet_features(picture)

    return np.array(in_threads(features, paths))


def group_numbers(examples: Sequence[Example], features: np.ndarray) -> np.ndarray:
    """Images belong together if the table says so, and also if they are copies of each other."""
    count = len(examples)
    copies = np.unique(features, axis=0, return_inverse=True)[1].ravel()
    # An image without a group gets its own. The newline keeps it apart from the table's names.
    names = [example.group or f"\n{index}" for index, example in enumerate(examples)]
    _, named = np.unique(names, return_inverse=True)
    # Each image is an edge of a graph, from its set of copies to its named group.
    links = coo_array((np.ones(count), (copies, count + named)), shape=(2 * count, 2 * count))
    _, components = connected_components(links, directed=False)
    return components[copies]


def positive_class(labels: np.ndarray, chosen: str | None) -> str | None:
    """Of two classes, the one that does not read as normal, or else the later one."""
    classes = sorted(set(labels.tolist()))
    if chosen is not None and chosen not in classes:
        raise unknown("class", chosen, classes)
    if chosen is not None or len(classes) != 2:
        return chosen
    return classes[0] if classes[1].lower() in _NEGATIVE else classes[1]

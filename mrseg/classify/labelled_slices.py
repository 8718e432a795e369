"""Slices with a class each, from a table or from a folder for each class."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from mrseg.classify.wavelets import wavelet_features
from mrseg.errors import InputError, about, unknown
from mrseg.io import formats, images
from mrseg.io.tables import cell_path, read_table
from mrseg.threads import in_threads

_NEGATIVE = {"normal", "no", "healthy", "control", "negative", "false", "0"}


class Example(NamedTuple):
    image: Path
    label: str
    group: str = ""


def list_examples(source: Path, data: Path | None = None) -> list[Example]:
    if source.is_dir():
        paths = (path for path in sorted(source.glob("*/**/*")) if formats.extension(path))
        names = ((path, path.relative_to(source).parts) for path in paths)
        examples = [
            Example(p, parts[0]) for p, parts in names if not any(s[0] == "." for s in parts)
        ]
    else:
        examples = []
        for row in read_table(source, ("image", "label"), ("group",)):
            if not row["image"] or not row["label"]:
                raise InputError(f"{source}: a row lacks its image or label: {list(row.values())}.")
            image = cell_path(row["image"], data or source.parent)
            examples.append(Example(image, row["label"], row.get("group", "")))
    if not examples:
        raise InputError(f"{source}: it has no images. Give a table, or a folder for each class.")
    for name, count in Counter(label.lower() for label in {e.label for e in examples}).items():
        if count > 1:
            raise InputError(f"{source}: the class '{name}' is spelt in {count} ways. Choose one.")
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
    named = np.unique([e.group or f"\n{i}" for i, e in enumerate(examples)], return_inverse=True)[1]
    links = coo_array((np.ones(count), (copies, count + named)), shape=(2 * count, 2 * count))
    return connected_components(links, directed=False)[1][copies]


def positive_class(labels: np.ndarray, chosen: str | None) -> str | None:
    """Of two classes, the one that does not read as normal, or else the later one."""
    classes = sorted(set(labels.tolist()))
    if chosen is not None and chosen not in classes:
        raise unknown("class", chosen, classes)
    if chosen is not None or len(classes) != 2:
        return chosen
    return classes[0] if classes[1].lower() in _NEGATIVE else classes[1]

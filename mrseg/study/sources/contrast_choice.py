"""Which contrast a study's scans have: as a manifest declares, or the best of each session."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

from mrseg.contrasts import AUTO, IMAGE_CONTRAST, image_contrasts, main_contrasts
from mrseg.errors import InputError
from mrseg.study.sources.columns import is_missing
from mrseg.study.sources.scan import Scan

Item = TypeVar("Item")
PREFERENCE = ("t1", "t2", "flair", "pd")
"""With `--any-contrast`, a session's scans are those of the first of these that it has."""


def preferred(contrasts: Mapping[Item, str], session_of: Callable[[Item], Hashable]) -> list[Item]:
    """Those of each session's scans that have its most preferred contrast.

    >>> preferred({"a1": "flair", "a2": "t2", "b1": "flair"}, lambda name: name[0])
    ['a2', 'b1']
    """
    present = defaultdict(set)
    for item, contrast in contrasts.items():
        present[session_of(item)].add(contrast)
    return [
        item
        for item, contrast in contrasts.items()
        if contrast == min(present[session_of(item)], key=PREFERENCE.index)
    ]


def with_declared_contrasts(scans: Sequence[Scan], path: Path) -> tuple[list[Scan], list[str]]:
    """Move a manifest's column `image_contrast` to each scan's `contrast`. Also returns notices.

    A column of that name that holds no contrast at all is the user's own, and passes through.
    """
    spellings: dict[str, str | None] = {name: name for name in image_contrasts()} | {AUTO: None}
    spellings |= {contrast.suffix.lower(): contrast.name for contrast in main_contrasts()}
    headers = {"_".join(name.lower().split()): name for name in scans[0].columns}
    column = headers.get(IMAGE_CONTRAST, "")
    cells = [scan.columns.get(column, "") for scan in scans]
    filled = [(s, cell) for s, cell in zip(scans, cells, strict=True) if not is_missing(cell)]
    strange = [(scan, cell) for scan, cell in filled if cell.lower() not in spellings]
    if strange and len(strange) == len(filled):
        return list(scans), [
            f"{IMAGE_CONTRAST} holds none of {', '.join(image_contrasts())}, so it is treated as a "
            "column of your own."
        ]
    if strange:
        raise InputError(
            f"{path}: the {IMAGE_CONTRAST} of {strange[0][0]} is '{strange[0][1]}'. Write one of "
            f"{', '.join(image_contrasts())}, or leave the cell empty for mrseg to identify the "
            "contrast."
        )
    return [
        replace(
            scan,
            contrast=spellings.get(cell.lower()),
            columns={name: text for name, text in scan.columns.items() if name != column},
        )
        for scan, cell in zip(scans, cells, strict=True)
    ], []

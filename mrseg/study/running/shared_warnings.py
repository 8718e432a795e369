"""Warnings that every scan of a study has. They describe the study, and single out no scan."""

import re
from collections.abc import Collection, Sequence

# The name of a scan's file and the size of its voxels do not make it another warning.
_PARTICULARS = re.compile(r"^\S*[/\\].*?: |[\d.]+(×[\d.]+)+")


def shared_warnings(by_scan: Collection[Sequence[str]]) -> list[str]:
    """In the first scan's words. A single scan shares nothing.

    >>> shared_warnings([["it is 2×2×2 mm.", "3 ml are missing."], ["it is 2×2×3 mm."]])
    ['it is 2×2×2 mm.']
    """
    if len(by_scan) < 2:
        return []
    common = set.intersection(*({*map(_without_particulars, texts)} for texts in by_scan))
    return [text for text in next(iter(by_scan)) if _without_particulars(text) in common]


def other_than(warnings: Sequence[str], shared: Sequence[str]) -> list[str]:
    known = set(map(_without_particulars, shared))
    return [text for text in warnings if _without_particulars(text) not in known]


def _without_particulars(warning: str) -> str:
    return _PARTICULARS.sub("", warning)

"""The user's columns as numbers or groups, in the reading that a person would give them."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from unicodedata import normalize

import numpy as np

from mrseg.errors import listed
from mrseg.evaluation.design import Variable
from mrseg.study.columns import is_missing, is_number
from mrseg.study.results import Row, is_measure, values_of

_SAME_AS = {
    **dict.fromkeys(("m", "man", "men", "males"), "male"),
    **dict.fromkeys(("f", "woman", "women", "females"), "female"),
    **dict.fromkeys(("y", "true"), "yes"),
    **dict.fromkeys(("n", "false"), "no"),
    "controls": "control",
    "patients": "patient",
}
_REFERENCE_GROUPS = {"control", "ctrl", "ctl", "healthy", "hc", "cn", "placebo", "no", "baseline"}
_NO_GROUP = {"?", "-", ".", "unknown", "missing"}


def read_variable(rows: Sequence[Row], column: str) -> tuple[Variable, list[str]]:
    """A column is numbers if most of its cells are, and the rest are then missing. Also notices.

    >>> read_variable([{"sex": cell} for cell in ("M", "f", "male", "")], "sex")[0]
    Variable(values=array([ 1.,  0.,  1., nan]), levels=('f', 'M'))
    """
    if is_measure(column):
        return Variable(values_of(rows, column)), []
    cells = [str(row.get(column, "")).strip() for row in rows]
    filled = [cell for cell in cells if not is_missing(cell) and cell.lower() not in _NO_GROUP]
    if sum(map(is_number, filled)) > len(filled) / 2:
        return Variable(np.array([cell if is_number(cell) else "nan" for cell in cells], float)), []

    spellings: dict[str, Counter[str]] = defaultdict(Counter)
    for cell in filled:
        spellings[_meaning(cell)][cell] += 1
    meanings = sorted(spellings, key=lambda key: (key not in _REFERENCE_GROUPS, natural_key(key)))
    levels = tuple(spellings[meaning].most_common(1)[0][0] for meaning in meanings)
    indices = {meaning: index for index, meaning in enumerate(meanings)}
    notices = [
        f"in {column}, {listed(spellings[meaning])} are read as one group, {level}."
        for meaning, level in zip(meanings, levels, strict=True)
        if len(spellings[meaning]) > 1
    ]
    values = np.array([indices.get(_meaning(cell), np.nan) for cell in cells], float)
    return Variable(values, levels), notices


def natural_key(text: str) -> list[tuple[int, str]]:
    """
    >>> sorted(["s10", "S3", "s2"], key=natural_key)
    ['s2', 'S3', 's10']
    """
    parts = re.findall(r"([0-9]+)|([^0-9]+)", text.casefold())
    return [(len(digits.lstrip("0")), digits.lstrip("0") or word) for digits, word in parts]


def _meaning(cell: str) -> str:
    folded = " ".join(normalize("NFKC", cell).casefold().split()).removesuffix(".")
    return _SAME_AS.get(folded, folded)

"""Whose each scan is. In a plain folder, a `subject` is a file's name and not a person's."""

import re
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from mrseg.errors import listed
from mrseg.study.sources.columns import is_number
from mrseg.study.sources.scan import PARTICIPANT_ID, person_of
from mrseg.study.table.results import Row, identity_of, own_columns
from mrseg.study.table.variables import read_variable

_FEWEST_FOR_A_PATTERN = 3  # people


def person_of_row(row: Row) -> str:
    return person_of(identity_of(row), row)


def on_people(rows: Sequence[Row]) -> list[str]:
    """Say where several subjects count as one person, and where it looks as if they should."""
    subjects = defaultdict(set)
    for row in rows:
        subjects[person_of_row(row)].add(identity_of(row).person)
    if merged := [sorted(names) for names in subjects.values() if len(names) > 1]:
        return [
            f"judged by their names or by {PARTICIPANT_ID}, the {sum(map(len, subjects.values()))} "
            f"subjects are {len(subjects)} people. For example, {listed(merged[0], 3)} are one "
            "person."
        ]
    if alike := _alike_subjects(rows):
        return [
            f"subjects such as {listed(alike, 3)} count as different people, but look like one. If "
            f"they are one person, name that person in a column {PARTICIPANT_ID}, or else the p "
            "values are too small."
        ]
    return []


def people_of_two_sexes(rows: Sequence[Row]) -> list[str]:
    """Those whose scans differ in a column `sex`, and who are thus probably two people."""
    sexes = defaultdict(set)
    for column in own_columns(rows):
        if column.lower() == "sex":
            codes = read_variable(rows, column, as_groups=True)[0].values
            for index in np.flatnonzero(np.isfinite(codes)):
                sexes[person_of_row(rows[index])].add(codes[index])
    return [person for person, found in sexes.items() if len(found) > 1]


def _alike_subjects(rows: Sequence[Row]) -> list[str]:
    """An example, if many subjects share the start of their name and a number such as age."""
    by_start: dict[str, dict[str, Row]] = defaultdict(dict)
    for row in rows:
        person = person_of_row(row)
        start = re.split(r"(?<=\d)([-_./ ]|[a-z]$)|[_/ ]", person.casefold())[0]
        by_start[start.lstrip("0")][person] = row
    families = [family for family in by_start.values() if len(family) > 1]
    # A few large families are sites or groups.
    if len(families) < max([_FEWEST_FOR_A_PATTERN, *map(len, families)]):
        return []
    for column in own_columns(rows):
        cells = [{row.get(column, "") for row in family.values()} for family in families]
        numbers = set(filter(is_number, set().union(*cells)))
        if all(len(each) == 1 for each in cells) and len(numbers) >= _FEWEST_FOR_A_PATTERN:
            return list(families[0])
    return []

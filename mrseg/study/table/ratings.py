"""`ratings.csv`: what a person made of each scan's pictures in the report."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from mrseg.errors import InputError, listed
from mrseg.io.tables import read_table
from mrseg.study.table.people import person_of_row
from mrseg.study.table.results import Row, identity_of

TABLE = "ratings.csv"
VERDICTS = ("accept", "doubt", "reject")


class Rating(NamedTuple):
    verdict: str = ""
    comment: str = ""


def read_ratings(table: Path, rows: Sequence[Row]) -> tuple[list[Rating], list[str]]:
    """The rating of each of the `rows` of a study, and warnings.

    A line without a session or run stands for all of its subject's. Of two, the worse counts.
    """
    by_output = {row["output"]: index for index, row in enumerate(rows) if row.get("output")}
    by_person = defaultdict(list)
    for index, row in enumerate(rows):
        for name in {identity_of(row).person, person_of_row(row)}:
            by_person[name].append(index)

    ratings, strangers = [Rating()] * len(rows), []
    optional = ["session", "run", "output", "comment"]
    for line in read_table(table, ["subject", "rating"], optional):
        rating = Rating(_verdict(line["rating"], table, line.line), line.get("comment", ""))
        # A spreadsheet turns the subject 007 into 7, but leaves the output as it is.
        if line.get("output") in by_output:
            meant = [by_output[line["output"]]]
        else:
            wanted = identity_of(line)
            meant = [
                index
                for index in by_person[wanted.person]
                if all(map(_fits, wanted[1:], identity_of(rows[index])[1:]))
            ]
        if not meant and rating.verdict:
            strangers.append(line["subject"])
        for index in meant:
            ratings[index] = max(ratings[index], rating, key=_severity)
    warnings = [f"{table}: it rates scans that the results lack: {listed(strangers)}."]
    return ratings, warnings if strangers else []


def _verdict(cell: str, table: Path, line: int) -> str:
    for verdict in VERDICTS:
        if cell.lower() in (verdict, verdict[0], f"{verdict}ed", f"{verdict}ful"):
            return verdict
    if cell:
        raise InputError(
            f"{table}: line {line} has the rating '{cell}', and not {', '.join(VERDICTS)}."
        )
    return ""


def _fits(wanted: str | None, found: str | None) -> bool:
    return not wanted or wanted == found


def _severity(rating: Rating) -> tuple[int, int]:
    return ("", *VERDICTS).index(rating.verdict), len(rating.comment)

"""`ratings.csv`: what a person made of each scan's pictures in the report."""

import json
from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

from mrseg.errors import InputError, listed
from mrseg.io.tables import read_table
from mrseg.study.table.people import person_of_row
from mrseg.study.table.results import Row, identity_of

TABLE = "ratings.csv"
VERDICTS = ("accept", "doubt", "reject")
_CHECKSUM_DIGITS = 12


class Rating(NamedTuple):
    verdict: str = ""
    comment: str = ""
    time: int = 0
    """In ms since 1970, or 0 if it is not known."""
    image: str = ""
    """The `image_checksum` of the scan that was rated, if it is known."""
    output: str = ""
    """Of the result that was rated, if it is known."""


def image_checksum(sidecar: Mapping[str, Any]) -> str:
    """The prefix keeps a spreadsheet from taking it for a number."""
    return f"sha256:{sidecar['inputs']['image']['sha256'][:_CHECKSUM_DIGITS]}"


def read_current_ratings(
    table: Path, rows: Sequence[Row], folder: Path
) -> tuple[list[Rating], list[str]]:
    """As `read_ratings`, but a scan in `folder` that was replaced since it was rated is unrated."""
    found, warnings = read_ratings(table, rows)
    replaced = [
        index
        for index, (row, rating) in enumerate(zip(rows, found, strict=True))
        if rating.verdict and rating.image and _image_of(row, folder) not in ("", rating.image)
    ]
    for index in replaced:
        found[index] = Rating()
    if names := listed(identity_of(rows[index]) for index in replaced):
        warnings.append(
            f"{table}: these scans were replaced after they were rated, and count as unrated: "
            f"{names}."
        )
    return found, warnings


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
    optional = ["session", "run", "output", "comment", "rated_at", "image_checksum"]
    for line in read_table(table, ["subject", "rating"], optional):
        rating = Rating(
            _verdict(line["rating"], table, line.line),
            line.get("comment", ""),
            _time(line.get("rated_at", "")),
            line.get("image_checksum", ""),
            line.get("output", ""),
        )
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
            strangers.append(identity_of(line))
        for index in meant:
            ratings[index] = max(ratings[index], rating, key=_severity)
    warnings = [f"{table}: it rates scans that are not in the results: {listed(strangers)}."]
    return ratings, warnings if strangers else []


def reason_to_leave_out(row: Row, verdict: str, include_implausible: bool) -> str:
    """Why a scan's measures must not be used, or "". The methods paragraph quotes it."""
    if row["status"] != "ok":
        return "the segmentation failed" if row["status"] == "failed" else "the status was not ok"
    if verdict == "reject":
        return "the segmentation was rejected on visual inspection"
    if row["implausible"] and verdict != "accept" and not include_implausible:
        return "automatic quality control flagged the result as implausible"
    return ""


def _verdict(cell: str, table: Path, line: int) -> str:
    for verdict in VERDICTS:
        if cell.lower() in (verdict, verdict[0], f"{verdict}ed", f"{verdict}ful"):
            return verdict
    if cell:
        raise InputError(
            f"{table}: line {line} has the rating '{cell}'. Write one of {', '.join(VERDICTS)}."
        )
    return ""


def _time(cell: str) -> int:
    """A spreadsheet may have rewritten it in a form that is ambiguous. It is then unknown."""
    try:
        return round(1000 * datetime.fromisoformat(cell).timestamp())
    except (ValueError, OverflowError, OSError):
        return 0


def _image_of(row: Row, folder: Path) -> str:
    try:
        return image_checksum(json.loads((folder / f"{row['output']}_dseg.json").read_bytes()))
    except (OSError, ValueError, LookupError, TypeError):  # a table may be copied alone
        return ""


def _fits(wanted: str | None, found: str | None) -> bool:
    return not wanted or wanted == found


def _severity(rating: Rating) -> tuple[int, ...]:
    return ("", *VERDICTS).index(rating.verdict), len(rating.comment), rating.time

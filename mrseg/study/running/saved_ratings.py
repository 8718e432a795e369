"""Build `ratings.csv` into the report, and remember it in case an older file replaces it."""

import hashlib
import json
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from mrseg._runtime.output import to_json
from mrseg.errors import InputError, listed
from mrseg.report.page import Entry
from mrseg.study.sources.scan import REPORT_FILES
from mrseg.study.table.ratings import TABLE, Rating, read_ratings

RECORD = f"{REPORT_FILES}/ratings.json"
_ID_DIGITS = 12


class RatingRecord(NamedTuple):
    """What a results folder remembers of its ratings."""

    study: str
    """The name under which browsers keep them. It stays the same when the folder is renamed."""
    latest: dict[str, Rating]
    """By output: the latest rating with a time that any `ratings.csv` has had."""
    folder: str = ""
    """Where the last batch wrote it."""

    def encode(self) -> bytes:
        latest = {output: rating._asdict() for output, rating in self.latest.items()}
        return to_json({"study": self.study, "latest": latest, "folder": self.folder}).encode()


def read_record(folder: Path, report: Path) -> RatingRecord:
    with suppress(OSError, ValueError, LookupError, TypeError, AttributeError):
        record = json.loads((folder / RECORD).read_bytes())
        latest = {output: Rating(**fields) for output, fields in record["latest"].items()}
        return RatingRecord(record["study"], latest, record["folder"])
    # Releases before 0.4 wrote the name only into the report.
    with suppress(OSError):
        if found := re.search(rb'type="application/json">{"id": "(\w+)"', report.read_bytes()):
            return RatingRecord(found[1].decode(), {})
    return RatingRecord(hashlib.sha256(bytes(folder.resolve())).hexdigest()[:_ID_DIGITS], {})


def with_ratings(
    entries: Sequence[Entry], folder: Path, record: RatingRecord
) -> tuple[list[Entry], RatingRecord, list[str]]:
    """The entries with the ratings of the folder's `ratings.csv`, the new record, and warnings."""
    table, warnings = folder / TABLE, []
    if record.folder not in ("", str(folder.resolve())):
        warnings.append(
            f"{folder}: this folder used to be {record.folder}. If Firefox no longer shows "
            "your ratings, open the report at the old path, export them, and import them here."
        )
    record = record._replace(folder=str(folder.resolve()))
    if not table.is_file():
        return list(entries), record, warnings
    try:
        found, said = read_ratings(table, [dict(entry.row) for entry in entries])
    except InputError as error:
        unread = f"{error} The report and any rates of change are made without these ratings."
        return list(entries), record, [*warnings, unread]

    latest, rated, outdated = dict(record.latest), [], []
    for entry, in_file in zip(entries, found, strict=True):
        ratings, remembered = [in_file], latest.get(entry.output, Rating())
        if remembered.time > in_file.time:
            ratings.append(remembered)
            if remembered[:2] != in_file[:2] and remembered.image == entry.image:
                outdated.append(entry.name)
        elif in_file.time:
            latest[entry.output] = in_file
        rated.append(replace(entry, ratings=[_for_page(rating, entry) for rating in ratings]))
    if outdated:
        warnings.append(
            f"{table}: this file seems outdated, as an earlier batch found more recent ratings in "
            f"it for {listed(outdated)}. The report shows both ratings. Export the file again "
            "before you give it to `mrseg stats`."
        )
    return rated, record._replace(latest=latest), warnings + said


def _for_page(rating: Rating, entry: Entry) -> dict[str, Any]:
    fields = rating._asdict()
    of_other_file = fields.pop("output") not in ("", entry.output)
    return fields | {"ofOtherFile": of_other_file}

"""`mrseg-columns.json`: what each measure in `results.csv` is, for programs and for `stats`."""

import json
from collections.abc import Iterable
from dataclasses import asdict
from pathlib import Path

from mrseg._runtime.output import to_json
from mrseg.errors import InputError
from mrseg.measures import Measure

FILE = "mrseg-columns.json"
FORMAT_VERSION = 1


def encode(measures: Iterable[Measure]) -> bytes:
    columns = {
        measure.name: {key: v for key, v in asdict(measure).items() if key not in ("value", "key")}
        for measure in measures
    }
    return to_json({"format_version": FORMAT_VERSION, "columns": columns}).encode()


def read_beside(table: Path) -> dict[str, Measure]:
    """By column. A table from before 0.3, or one that was copied alone, has none."""
    path = table.parent / FILE
    if not path.is_file():
        return {}
    try:
        columns = json.loads(path.read_bytes())["columns"]
        return {name: Measure.from_json(fields) for name, fields in columns.items()}
    except (ValueError, LookupError, TypeError, AttributeError) as error:
        raise InputError(f"{path}: it is damaged. Delete it, or run the batch again.") from error

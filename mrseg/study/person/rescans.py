"""How much a measure differs between two scans of a brain that has not changed."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from fnmatch import fnmatchcase
from typing import NamedTuple

import numpy as np

from mrseg.measures import Measure
from mrseg.study.sources.dates import YEAR
from mrseg.study.table.people import person_of_row
from mrseg.study.table.results import Row, identity_of, values_of
from mrseg.study.table.visits import timeline_of_rows

MAX_DAYS = 30  # between two scans that count as rescans
LONGITUDINAL = "+longitudinal"
MAX_FINE_MM = 1.5  # a voxel with a longer side is coarse


class RescanError(NamedTuple):
    sigma: float
    """The standard deviation of one scan's value, as a fraction of it."""
    degrees: int
    """Of freedom, with which it was measured."""
    source: str


class Group(NamedTuple):
    """Measures whose rescan error is pooled, as the benchmark has too few people for each alone."""

    patterns: tuple[str, ...]
    """Of the regions' names without their side."""
    fine: tuple[float, float]
    coarse: tuple[float, float]
    """The standard deviation of the difference between two scans in percent, by the size of their
    voxels: measured separately, and with `--longitudinal`."""
    degrees: int
    """Two people times the number of structures, whose sides count as one."""


# From benchmarks/study/rescans.py. A test holds them to the table that it puts in the manual.
VOLUME_GROUPS = {
    "Whole brain": Group(("brain",), (0.59, 0.12), (0.34, 0.10), 2),
    "GM, WM, cerebral cortex and white matter": Group(
        ("GM", "WM", "Cerebral-*"), (0.66, 0.24), (2.68, 1.04), 4
    ),
    "Lobes, cerebellum and brain stem": Group(
        ("*-Cortex", "Cerebellum-*", "Brain-Stem"), (1.65, 0.53), (2.78, 1.75), 18
    ),
    "Thalamus, caudate, putamen and hippocampus": Group(
        ("Thalamus", "Caudate", "Putamen", "Hippocampus"), (1.23, 0.92), (3.63, 5.01), 8
    ),
    "Pallidum, amygdala and accumbens": Group(
        ("Pallidum", "Amygdala", "Accumbens-area"), (2.17, 2.19), (4.61, 6.98), 6
    ),
    "Ventricles": Group(("*-Ventricle",), (3.09, 2.76), (2.78, 2.43), 6),
    "CSF": Group(("CSF", "Outer-CSF"), (6.38, 0.38), (5.46, 0.22), 2),
}


def group_of(measure: Measure) -> str | None:
    """The name of the first of `VOLUME_GROUPS` that has it."""
    region = measure.region.removeprefix("Left-").removeprefix("Right-")
    for name, group in VOLUME_GROUPS.items():
        if measure.quantity == "volume" and any(fnmatchcase(region, p) for p in group.patterns):
            return name
    return None


def benchmark_error(measure: Measure, method: str, longest_side_mm: float) -> RescanError | None:
    """None for a measure or a method that the benchmark does not cover."""
    name = group_of(measure)
    if name is None or method.removesuffix(LONGITUDINAL) not in ("network", ""):
        return None
    group, way = VOLUME_GROUPS[name], int(method.endswith(LONGITUDINAL))
    percent, source = group.fine[way], "two young people's rescans at 1 mm"
    if longest_side_mm > MAX_FINE_MM:
        # One person's difference may be near 0 by chance. Most are over twice that at 1 mm.
        percent, source = max(group.coarse[way], 2 * percent), "one elderly person's rescan at 2 mm"
    return RescanError(percent / 100 / 2**0.5, group.degrees, f"mrseg's benchmark of {source}")


def rescans_in(rows: Sequence[Row], undated_too: bool = False) -> list[list[Row]]:
    """Each set of one person's scans that lie within `MAX_DAYS`, or are runs of one session.

    With `undated_too`, a person's scans without dates are one set, whatever their sessions.
    """
    dated, undated = defaultdict(list), defaultdict(list)
    for row, (years, _) in zip(rows, timeline_of_rows(rows).timings, strict=True):
        person = person_of_row(row), row.get("method")
        if years is None:
            undated[person, undated_too or identity_of(row).visit].append(row)
        else:
            dated[person].append((years * YEAR.days, row))
    sets = [*undated.values(), *(each for scans in dated.values() for each in _close(scans))]
    return [scans for scans in sets if len(scans) > 1]


def _close(scans: list[tuple[float, Row]]) -> Iterator[list[Row]]:
    while scans:
        last_day = min(day for day, _ in scans) + MAX_DAYS
        yield [row for day, row in scans if day <= last_day]
        scans = [(day, row) for day, row in scans if day > last_day]


def measured_errors(
    rescans: Sequence[Sequence[Row]], measures: Sequence[Measure], min_people: int, whose: str
) -> Mapping[tuple[str, str], RescanError]:
    """By column and method: the pooled σ of the logarithms, if `min_people` have rescans.

    `whose` names the study in each error's `source`.
    """
    found = defaultdict(list)
    for scans in rescans:
        for measure in measures:
            values = values_of(scans, measure.name)
            logs = np.log(values[values > 0])
            # Equal values come from one image that is listed twice.
            if len(set(logs)) > 1:
                sums = person_of_row(scans[0]), len(logs) * logs.var(), len(logs) - 1
                found[measure.name, scans[0].get("method", "")].append(sums)
    errors = {}
    for key, sets in found.items():
        people, squares, degrees = zip(*sets, strict=True)
        if (count := len(set(people))) >= min_people:
            sigma = float(np.sqrt(sum(squares) / sum(degrees)))
            errors[key] = RescanError(
                sigma, sum(degrees), f"the rescans of {count} people in {whose}"
            )
    return errors

"""Whether a name that several sites use is one person's, or another person's at each site."""

from collections import Counter, defaultdict
from collections.abc import Collection, Hashable, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from mrseg.errors import listed
from mrseg.study.analysis.sample import Sample
from mrseg.study.sources.scan import PARTICIPANT_ID
from mrseg.study.table.people import people_of_two_sexes
from mrseg.study.table.results import Row, identity_of, own_columns
from mrseg.study.table.variables import read_variable

Key = TypeVar("Key", bound=Hashable)


def with_sites_apart(sample: Sample, site: str, *, independent_fraction: float = 0.25) -> Sample:
    """Give each site's people their own `participant_id`, where the sites use the same names.

    A name stands for several people if two sites have the same visit of it, or another sex.
    Otherwise it is one person, who has moved or was scanned at several sites.

    Parameters
    ----------
    sample : Sample
    site : str
        The column of sites.
    independent_fraction : float
        If at least two of the shared names, and more than this fraction of them, stand for several
        people, the sites number their people independently. All shared names are then kept
        apart. It is under a half, as only every second pair of strangers differs in sex.
    """
    codes, labels = read_variable(sample.rows, site, as_groups=True)[0]
    known = np.flatnonzero(np.isfinite(codes))
    rows, people = [sample.rows[index] for index in known], sample.people[known].tolist()
    sites = [labels[int(code)] for code in codes[known]]
    shared = _with_several(people, sites)
    if not shared:
        return sample

    visits = list(zip(people, _visits(rows, sites), strict=True))
    apart = {person for person, _ in _with_several(visits, sites)}
    apart |= shared.intersection(people_of_two_sexes(rows))
    if len(apart) > max(1, independent_fraction * len(shared)):
        apart = shared

    renamed = list(sample.rows)
    for index, person, label in zip(known, people, sites, strict=True):
        if person in apart:
            renamed[index] = renamed[index] | {PARTICIPANT_ID: f"{person} ({label})"}
    warnings = list(sample.warnings)
    if names := listed(name for name in dict.fromkeys(people) if name in apart):
        warnings.append(
            f"these subject names occur at several sites, and count as different people at each "
            f"site: {names}. If one person was scanned at several sites, give each of those scans "
            "its own session."
        )
    if names := listed(name for name in dict.fromkeys(people) if name in shared - apart):
        warnings.append(
            f"these subjects have different sessions at several sites, and count as one person "
            f"each: {names}. If they are different people, give each their own name in a column "
            f"{PARTICIPANT_ID}."
        )
    # Those left out so far were counted by their names, which may each stand for several people.
    lost = None if apart and sample.left_out else sample.people_left_out
    return replace(sample, rows=renamed, warnings=warnings, people_left_out=lost)


def _with_several(keys: Sequence[Key], values: Sequence[Hashable]) -> set[Key]:
    """The keys that occur with more than one value."""
    counts = Counter(key for key, _ in set(zip(keys, values, strict=True)))
    return {key for key, count in counts.items() if count > 1}


def _visits(rows: Sequence[Row], sites: Sequence[str]) -> list[Hashable]:
    """What tells a person's scans apart. Without sessions, that may be a column such as years."""
    identities = [identity_of(row) for row in rows]
    series = defaultdict(list)
    for identity, site, row in zip(identities, sites, rows, strict=True):
        series[identity, site].append(row)
    most = len(set(identities)) / 2
    if sum(len(scans) > 1 for scans in series.values()) > most:
        for column in own_columns(rows):
            cells = [row.get(column, "") for row in rows]
            # Many people share a visit's label, such as 0 years, but not a date or an age.
            if max(Counter(cells).values()) > most and _differs_within(series.values(), column):
                return list(zip(identities, cells, strict=True))
    return list(identities)


def _differs_within(series: Collection[list[Row]], column: str) -> bool:
    return all(len({row.get(column, "") for row in scans}) == len(scans) for scans in series)

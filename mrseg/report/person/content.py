"""What the page is told about a person."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

CENTILES = (5, 25, 50, 75, 95)


@dataclass(frozen=True)
class Visit:
    name: str
    """Its date or its session. It may be empty for a person's only scan."""
    years: float | None
    age: float | None
    is_used: bool
    """False if it failed, or was rejected. Then only its pictures and its warnings are shown."""
    warnings: Sequence[str]
    sidecar: Mapping[str, Any]
    """It is empty if the table came without the scans' files."""
    gallery: Mapping[str, Any] | None
    picture: bytes | None
    """The scan's own picture, where there is no `gallery`."""
    lesion_picture: bytes | None


class Centile(NamedTuple):
    centile: float
    expected: float


class Curves(NamedTuple):
    """A measure's centiles over age, for controls of the person's sex and head size."""

    ages: np.ndarray
    values: np.ndarray
    """(len(CENTILES), ages)"""


class Change(NamedTuple):
    percent: float
    """From the first visit to the last."""
    percent_per_year: float
    low: float | None
    high: float | None
    """The 95% interval of the rate, if the rescan error is known."""

    @property
    def exceeds_noise(self) -> bool:
        return self.low is not None and self.high is not None and not self.low <= 0 <= self.high


@dataclass(frozen=True)
class Line:
    """One of the main measures."""

    title: str
    unit: str
    values: Sequence[float | None]
    """At each visit."""
    is_plotted: bool
    centile: Centile | None = None
    """At the last visit that is used."""
    curves: Curves | None = None
    change: Change | None = None


@dataclass(frozen=True)
class Person:
    name: str
    sex: str
    visits: Sequence[Visit]
    """The earliest first, if `is_ordered`."""
    is_ordered: bool
    lines: Sequence[Line]
    norms: str = ""
    """A sentence on the controls, if there are any."""
    error_sources: Sequence[str] = ()
    warnings: Sequence[str] = field(default_factory=list)
    """Those that are not of one scan."""

    @property
    def used(self) -> list[Visit]:
        return [visit for visit in self.visits if visit.is_used]

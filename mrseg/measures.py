"""A number that describes a scan, with all that the table, the report and the statistics need."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, Literal

# Other units, such as "ml" and "mm", end a measure's name and are printed after its title.
PURE_NUMBERS = ("", "fraction", "ratio", "count", "intensity")


@dataclass(frozen=True)
class Measure:
    """One measure of one scan.

    >>> found = Measure("depth", "Left-Insula", 12.345, "mm")
    >>> found.name, found.heading, found.shown(found.value)
    ('depth_Left-Insula_mm', 'depth Left-Insula (mm)', '12.35')
    """

    quantity: str
    region: str
    """Empty for a measure of the whole scan."""
    value: float | None
    """None where it is undefined."""
    unit: str
    """Such as "ml" or "mm"; or "fraction" (of 1), "ratio", "count" or "intensity" (the scan's)."""
    head_size: bool = False
    """Whether it grows with the head, so that `stats` adjusts it for intracranial volume."""
    meaning: str = ""
    """A sentence for the report."""
    kind: Literal["anatomy", "score", "other"] = "anatomy"
    """`stats` tests anatomy unless told otherwise. `compare` takes anatomy and scores."""
    label: str | None = None
    """What a title calls the quantity, if not by its name."""
    digits: str = ".2f"
    """How a value is formatted."""
    shown_in: Literal["report", "summary", "files"] = "report"
    """The report has least room, and a command's summary more. The files have every measure."""
    worse: Literal["high", "low", "either"] = "either"
    """On which side of a study a value is an outlier."""
    least_spread: float = 0.02
    """How much healthy adults of one age and head size differ at least, as a share of the value."""
    negligible: float = 1e-3
    """A value that is as good as 0."""
    key: tuple[str, ...] = ()
    """Its place in the sidecar, if that is not `<quantity>_<unit>` and then the region."""

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "Measure":
        """From its fields in a file. Any that a later release has added are passed over."""
        kept = {field.name: stored[field.name] for field in fields(cls) if field.name in stored}
        kept |= {"value": stored.get("value"), "key": ()}
        return cls(**kept)

    @property
    def name(self) -> str:
        """Its column in `results.csv`."""
        return "_".join(filter(None, (self.quantity, self.region, self.physical_unit)))

    @property
    def physical_unit(self) -> str:
        return "" if self.unit in PURE_NUMBERS else self.unit

    @property
    def title(self) -> str:
        label = self.quantity if self.label is None else self.label
        return f"{label} {self.region}".replace("_", " ").strip()

    @property
    def heading(self) -> str:
        """The title, with the unit that `shown` gives values in."""
        unit = "%" if self.unit == "fraction" else self.physical_unit
        return f"{self.title} ({unit})" if unit else self.title

    def shown(self, value: float | None) -> str:
        """Any `value` of this measure, such as a mean or a difference, as text."""
        if value is None or math.isnan(value):
            return ""
        return format(100 * value if self.unit == "fraction" else value, self.digits)

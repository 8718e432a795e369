"""`report.html`. Its pictures are files beside it, each loaded only when its scan is shown."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from jinja2 import Environment, FileSystemLoader

from mrseg.report.methods import methods_paragraph
from mrseg.structures import is_minor_volume
from mrseg.version import __version__

# An outlier lies this many robust standard deviations from the study's median.
OUTLIER_DEVIATIONS = 3.5
MIN_SCANS_FOR_OUTLIERS = 5
# The deviation is at least this fraction of the median, so that a uniform study has no outliers.
MIN_RELATIVE_DEVIATION = 0.02
# A normal distribution's standard deviation is this many times its median absolute deviation.
SD_PER_MAD = 1.4826

_KEY_DIGITS = 8
_IN_TABLE = (
    "volume_",
    "lesion_",
    "accuracy",
    "dice_",
    "threshold_",
    "cjv",
    "snr_WM",
    "bias_field_",
    "atlas_",
)
_CHECKED_FOR_OUTLIERS = (*_IN_TABLE, "fraction_")


@dataclass
class Entry:
    """What the page holds of one scan."""

    name: str
    row: Mapping[str, Any]
    viewer: dict[str, Any]
    outlying: list[str] = field(default_factory=list)

    @classmethod
    def of(
        cls, name: str, row: Mapping[str, Any], sidecar: Mapping[str, Any] | None, slices: str
    ) -> "Entry":
        if not sidecar:
            return cls(name, row, {})
        drawn = {key: sidecar.get(key) for key in ("histogram", "thresholds")}
        # The result's key in the address keeps a browser from showing an earlier run's picture.
        key = sidecar["batch"]["key"][:_KEY_DIGITS]
        sheet = {"file": f"{slices}?{key}", **sidecar["batch"]["slices"]}
        return cls(name, row, drawn | {"slices": sheet})

    @property
    def state(self) -> str:
        if self.row["error"]:
            return "failed"
        if self.row.get("implausible"):
            return "implausible"
        if self.outlying:
            return "outlier"
        if self.row["warnings"]:
            return "warning"
        return "ok"

    @property
    def urgency(self) -> int:
        return ("failed", "implausible", "outlier", "warning", "ok").index(self.state)

    @property
    def remark(self) -> str:
        if self.row["error"]:
            return self.row["error"]
        if self.outlying:
            unusual = ", ".join(heading(measure) for measure in self.outlying)
            return f"Unusual {unusual}. {self.row['warnings']}"
        return self.row["warnings"]


def report_page(
    entries: Sequence[Entry],
    measures: Sequence[str],
    provenance: Mapping[str, Any],
    sidecar: Mapping[str, Any] | None,
) -> bytes:
    """`sidecar` is that of any finished scan, for the methods paragraph."""
    measures = [measure for measure in measures if not is_minor_volume(measure)]
    for measure in measures:
        if not measure.startswith(_CHECKED_FOR_OUTLIERS):
            continue
        values = np.array([entry.row.get(measure) for entry in entries], float)
        for index in np.flatnonzero(outliers(values)):
            entries[index].outlying.append(measure)
    environment = Environment(loader=FileSystemLoader(Path(__file__).parent), autoescape=True)
    environment.filters |= {"heading": heading, "shown": shown}
    page = environment.get_template("page.html").render(
        entries=sorted(entries, key=lambda entry: (entry.urgency, -len(entry.outlying))),
        columns=[measure for measure in measures if measure.startswith(_IN_TABLE)],
        pipeline=provenance["pipeline"],
        note=provenance["note"],
        scope=sidecar and sidecar["scores"] and sidecar["scores"]["scope"],
        methods=methods_paragraph(sidecar) if sidecar else "No scan was finished.",
        version=__version__,
    )
    return page.encode(errors="replace")


def outliers(values: np.ndarray) -> np.ndarray:
    """Which values lie far from the median, in robust standard deviations. NaN never does.

    >>> outliers(np.array([10, 11, 9, 10, 30, np.nan])).tolist()
    [False, False, False, False, True, False]
    """
    known = values[np.isfinite(values)]
    if len(known) < MIN_SCANS_FOR_OUTLIERS:
        return np.zeros(len(values), bool)
    median = np.median(known)
    deviation = SD_PER_MAD * np.median(np.abs(known - median))
    deviation = max(deviation, MIN_RELATIVE_DEVIATION * abs(median))
    return np.abs(values - median) > OUTLIER_DEVIATIONS * deviation


def heading(column: str) -> str:
    """The title for a column of `results.csv`.

    >>> heading("volume_GM_ml"), heading("dice_WM")
    ('GM (ml)', 'Dice WM (%)')
    """
    words = {"volume": "", "ml": "(ml)", "dice": "Dice", "cjv": "CJV", "snr": "SNR"}
    text = " ".join(words.get(word, word) for word in column.split("_")).strip()
    return f"{text} (%)" if _is_percent(column) else text


def shown(value: float | None, column: str) -> str:
    """A value of `column` as text, in the unit that its heading names."""
    if value is None or np.isnan(value):
        return ""
    if column.startswith("threshold_"):
        return f"{value:.5g}"
    if column == "lesion_count":
        return f"{value:.4g}"
    if _is_percent(column):
        return f"{100 * value:.2f}"
    return f"{value:.1f}" if column.startswith("volume_") else f"{value:.2f}"


def _is_percent(column: str) -> bool:
    return column.startswith(("accuracy", "dice_", "fraction_"))

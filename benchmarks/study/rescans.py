"""The rescan errors that `change.csv` uses when a study has none of its own."""

import tempfile
from collections import defaultdict
from pathlib import Path

import numpy as np
import pandas as pd
from common import data, publish

import mrseg
from mrseg.quantities import of_column
from mrseg.study.person.rescans import VOLUME_GROUPS, group_of

PAIRS = (
    ("miccai2012/1004", "miccai2012/1024"),
    ("miccai2012/1018", "miccai2012/1038"),
    ("followup/sub-08", "wholehead/sub-09"),
)
FINE, COARSE = slice(2), slice(2, None)


def differences(table: pd.DataFrame) -> dict[str, list[np.ndarray]]:
    """By group: for each column, each person's difference in percent. Sides count separately."""
    groups = defaultdict(list)
    for column in table.filter(regex="^volume_"):
        measure = of_column(column)
        if (name := group_of(measure)) and f"volume_Left-{measure.region}_ml" not in table:
            values = table[column].to_numpy()
            groups[name].append(100 * np.log(values[1::2] / values[::2]))
    return groups


def spread(percents: list[np.ndarray], people: slice) -> float:
    return float(np.sqrt(np.mean(np.array(percents)[:, people] ** 2)))


if __name__ == "__main__":
    scans = [
        (person, session, data(f"{stem}_T1w.nii.gz").absolute())
        for person, pair in enumerate(PAIRS)
        for session, stem in enumerate(pair)
    ]
    with tempfile.TemporaryDirectory() as name:
        manifest = Path(name, "rescans.csv")
        pd.DataFrame(scans, columns=["subject", "session", "image"]).to_csv(manifest, index=False)
        ways = [
            differences(mrseg.batch(manifest, Path(name, str(together)), longitudinal=together))
            for together in (False, True)
        ]
    rows = [
        [
            name,
            *(spread(way[name], people) for people in (FINE, COARSE) for way in ways),
            group.degrees,
        ]
        for name, group in VOLUME_GROUPS.items()
    ]
    header = [f"{size} mm, {way}" for size in (1, 2) for way in ("separately", "`--longitudinal`")]
    publish("rescan-errors", ["Test-retest error, %", *header, "Degrees of freedom"], rows)

"""Whether `centiles` puts a tenth of healthy people outside the 5th to 95th, and sees atrophy."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from common import data, publish

import mrseg

HIPPOCAMPI = ["volume_Left-Hippocampus_ml", "volume_Right-Hippocampus_ml"]
DRAWS = 20


def scored(people: pd.DataFrame, controls: pd.DataFrame, measures: list[str]) -> pd.DataFrame:
    with tempfile.TemporaryDirectory() as name:
        paths = Path(name, "people.csv"), Path(name, "controls.csv")
        for table, path in zip((people, controls), paths, strict=True):
            table.to_csv(path, index=False)
        found = mrseg.centiles(*paths, measures=measures)
    return found.merge(people[["subject", "age"]])


def figures(splits: list[tuple[pd.DataFrame, pd.DataFrame]], middle_age: float) -> list[str]:
    """Each split has the people who are scored, and the controls."""
    healthy = pd.concat(scored(people, controls, []) for people, controls in splits)
    shrunken = pd.concat(
        scored(people.assign(**{c: 0.75 * people[c] for c in HIPPOCAMPI}), controls, HIPPOCAMPI)
        for people, controls in splits
    )
    outside, is_young = ~healthy.centile.between(5, 95), healthy.age < middle_age
    shares = (
        len(healthy) / (healthy.measure.nunique() * sum(len(people) for people, _ in splits)),
        outside.mean(),
        outside[is_young].mean(),
        outside[~is_young].mean(),
        (shrunken.centile < 5).mean(),
    )
    return [f"{100 * share:.1f}" for share in shares]


if __name__ == "__main__":
    cohort = pd.read_csv(data("ixi/cohort/results.csv"), dtype={"subject": str})
    age, rng = cohort.age.median(), np.random.default_rng(0)
    rows = [[f"All {len(cohort) - 1} other people", *figures([(cohort, cohort)], age)]]
    for count in (30, 12):
        orders = (rng.permutation(len(cohort)) for _ in range(DRAWS))
        splits = [(cohort.iloc[order[count:]], cohort.iloc[order[:count]]) for order in orders]
        rows.append([f"{count} other people, in {DRAWS} random samples", *figures(splits, age)])
    header = [
        "Controls",
        "Values given a centile, %",
        "Values outside the 5th to 95th centile, %",
        f"The same, under age {age:.0f}",
        f"The same, from age {age:.0f}",
        "Hippocampi below the 5th centile after a 25% loss, %",
    ]
    publish("centiles", header, rows)

"""Tables of results with known effects, for the tests of `mrseg stats`."""

from pathlib import Path

import numpy as np
import pandas as pd

GM, ICV = "volume_GM_ml", "volume_intracranial_ml"


def study(people=24, visits=1):
    """Men have larger heads, and no more grey matter for their size. Patients lose it faster."""
    rng, person = np.random.default_rng(0), np.repeat(np.arange(people), visits)
    table = pd.DataFrame({"subject": [f"s{one}" for one in person], "status": "ok"})
    table["years"] = np.tile(np.arange(visits), people)
    table["session"] = [f"v{year}" for year in table.years]
    table["sex"] = np.where(person % 2, "M", "F")
    table["group"] = np.where(person < people / 2, "AD", "control")
    table["age"] = rng.uniform(60, 90, people).round()[person]
    table[ICV] = rng.normal(1400, 60, people)[person] + 250 * (person % 2)
    loss = table.years * np.where(table.group == "AD", 9, 3)
    own = rng.normal(0, 10, people)[person] + rng.normal(0, 3, len(table))
    table[GM] = 150 + 0.4 * table[ICV] - 2 * table.age - loss + own
    table["volume_WM_ml"] = 0.3 * table[ICV] + rng.normal(0, 10, len(table))
    return table


def saved(table, **options):
    Path("r").mkdir(exist_ok=True)
    table.to_csv("r/results.csv", index=False, **options)
    return "r"


def effect(table, term, measure=GM):
    return table.set_index(["measure", "term"]).loc[measure, term]

"""How often `mrseg stats` finds an effect that is not there, and how often one that is.

Each simulated study is written as a results.csv, and read and fitted as the command does it.
"""

import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from common import publish

from mrseg.study.analysis.effects import find_effects
from mrseg.study.analysis.sample import chosen_measures, read_sample

STUDIES = {10: 200, 40: 100}  # by their number of people
NULL_VOLUMES, AFFECTED_VOLUMES = 10, 1  # independent ones, in each study


class Scenario(NamedTuple):
    name: str
    formula: str
    term: str
    effect: float
    """In the affected volumes, per unit of the term: ml or, with `is_skewed`, a logarithm."""
    visits: int = 1
    has_unequal_intervals: bool = False
    rate_sd: float = 3
    """How much people differ in their change, in ml a year."""
    missed: float = 0
    """The share of the later visits."""
    patients: float = 0.5
    patients_spread: float = 1
    """How many times as much as the controls they vary."""
    has_sites: bool = False
    is_skewed: bool = False
    fewest_people: int = 10
    noise_sd: float = 3
    """Of one scan, in ml. People differ by 20 ml, so 40 gives an intraclass correlation of 0.2."""
    studies_fraction: float = 1
    """Of the usual number of simulated studies, to save time."""


GROUPS = "group + age", "group[patient]", 40
RATES = "group * years", "group[patient]:years", 6
VISITS = "group * session"
NOISY = {"noise_sd": 40, "studies_fraction": 0.5}
SCENARIOS = [
    Scenario("One scan", *GROUPS),
    Scenario("Three numbered sites, with `--site`", *GROUPS, has_sites=True),
    Scenario("Skewed, with `--log`", "group", "group[patient]", 2, is_skewed=True),
    Scenario("Sex, 4 visits", "sex + age", "sex[M]", 40, visits=4),
    Scenario("Rates, 5 visits", *RATES, visits=5),
    Scenario("Rates, 2 visits at unequal intervals", *RATES, visits=2, has_unequal_intervals=True),
    Scenario("Rates, 4 visits, a quarter missed", *RATES, visits=4, missed=0.25),
    Scenario("Rates that all people share, 3 visits", *RATES, visits=3, rate_sd=0),
    Scenario("3 visits as groups", VISITS, "group[patient]:session[v2]", 12, visits=3),
    Scenario("8 visits as groups", VISITS, "group[patient]:session[v7]", 42, 8, fewest_people=19),
    Scenario("Few and varied patients, one scan", *GROUPS, patients=0.3, patients_spread=2),
    Scenario("Few and varied patients, rates", *RATES, visits=3, patients=0.3, patients_spread=2),
    Scenario("Few patients who vary like the rest", *GROUPS, patients=0.3),
    Scenario("Few patients, three times as varied", *GROUPS, patients=0.3, patients_spread=3),
    Scenario("Noisy measure, 2 visits", *GROUPS, visits=2, rate_sd=0, **NOISY),
    Scenario("Noisy measure, 5 visits", *GROUPS, visits=5, rate_sd=0, **NOISY),
    Scenario("Noisy measure, rates, 4 visits", *RATES[:2], 30, visits=4, rate_sd=10, **NOISY),
]


def simulate(scenario: Scenario, people: int, rng: np.random.Generator) -> pd.DataFrame:
    """Grey matter that follows the head's size, which is larger in men, and measured to 0.6%."""
    person, visit = np.divmod(np.arange(people * scenario.visits), scenario.visits)
    is_man, is_patient = person % 2, person < round(scenario.patients * people)
    table = pd.DataFrame({"subject": person, "visit": visit, "is_patient": is_patient})
    table = table.assign(status="ok", session=[f"v{number}" for number in visit])
    table["sex"] = np.where(is_man, "M", "F")
    table["group"] = np.where(is_patient, "patient", "control")
    table["age"] = rng.uniform(55, 85, people)[person]
    table["years"] = visit
    if scenario.has_unequal_intervals:  # and patients come back later
        table["years"] *= rng.uniform(0.5, 2.5, len(table)) * (1 + is_patient)
    # Site 2 has most of the patients.
    table["site"] = np.where(is_patient, np.array([2, 2, 2, 1, 3])[person % 5], person % 3 + 1)
    head = rng.normal(1400, 100, people)[person] + 170 * is_man
    table["volume_intracranial_ml"] = head * rng.normal(1, 0.006, len(table))

    tested = {
        "group[patient]": is_patient,
        "sex[M]": is_man,
        "group[patient]:years": is_patient * table.years,
        "group[patient]:session[v2]": is_patient * (visit == 2),
        "group[patient]:session[v7]": is_patient * (visit == 7),
    }[scenario.term]
    spread = np.where(is_patient, scenario.patients_spread, 1)
    for index in range(NULL_VOLUMES + AFFECTED_VOLUMES):
        own, own_rate = spread * rng.normal(size=(2, people))[:, person]
        effect = scenario.effect * tested * (index >= NULL_VOLUMES)
        if scenario.is_skewed:
            ml = head / 500 * np.exp(own + effect)
        else:
            ml = 0.42 * head + 20 * own + (scenario.rate_sd * own_rate - 3) * table.years + effect
            noise = rng.normal(0, scenario.noise_sd, len(table))
            ml += 40 * (table.site == 2) * scenario.has_sites + noise
        table[f"volume_{index}_ml"] = ml
    return table[(visit == 0) | (rng.random(len(table)) >= scenario.missed)]


def verdicts(scenario: Scenario, table: Path) -> np.ndarray:
    """For each volume: whether p < 0.05."""
    sample = read_sample(table, None, include_implausible=False)
    measures = chosen_measures(sample.rows, ["[0-9]*"])
    site = "site" if scenario.has_sites else None
    logged = [measure.name for measure in measures if scenario.is_skewed]
    effects = find_effects(sample, scenario.formula, measures, True, site, logged)
    return np.array([row["p"] < 0.05 for row in effects.tables[scenario.term]])


def percent(shares: np.ndarray) -> str:
    """With half its 95% interval. Each share is one study's, as its tests have one design."""
    return f"{100 * shares.mean():.1f} ± {196 * shares.std(ddof=1) / np.sqrt(len(shares)):.1f}"


def main() -> None:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        table = Path(folder, "results.csv")
        for number, scenario in enumerate(SCENARIOS):
            for people, count in STUDIES.items():
                if people < scenario.fewest_people:
                    continue
                rng, studies = np.random.default_rng([number, people]), []
                for _ in range(round(count * scenario.studies_fraction)):
                    simulate(scenario, people, rng).to_csv(table, index=False)
                    studies.append(verdicts(scenario, table))
                null, affected = np.split(np.array(studies), [NULL_VOLUMES], axis=1)
                figures = [percent(each.mean(axis=1)) for each in (null, affected)]
                rows.append([scenario.name, people, null.size, *figures])
    header = ["Study", "People", "Null tests", "False positives, %", "True effects found, %"]
    publish("false-positives", header, rows)


if __name__ == "__main__":
    main()

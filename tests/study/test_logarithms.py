"""`mrseg stats --log`"""

import json
from pathlib import Path

import numpy as np
import pytest
import statsmodels.formula.api as smf
from simulated_studies import GM, ICV, effect, saved, study

import mrseg

LESIONS = "volume_lesions_ml"

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")


def with_lesions():
    """Patients have three times as much."""
    table = study()
    skewed = np.random.default_rng(3).lognormal(1, 0.7, len(table))
    return table.assign(**{LESIONS: skewed * np.where(table.group == "AD", 3, 1)})


def test_effects_are_in_percent_and_agree_with_statsmodels(mrseg_cli):
    table = with_lesions()
    found = mrseg.stats(saved(table), "group", log="*lesions*")
    theirs = smf.ols(f"np.log({LESIONS}) ~ I(group == 'AD') + {ICV}", table).fit()
    expected = 100 * (np.exp([theirs.params.iloc[1], *theirs.conf_int().iloc[1]]) - 1)
    ours = effect(found, "group[AD]", LESIONS)
    assert [ours.estimate, ours.low, ours.high] == pytest.approx(expected)
    assert [ours.estimate_percent, ours.low_percent, ours.high_percent] == pytest.approx(expected)
    assert (ours.p, ours.unit) == (pytest.approx(theirs.pvalues.iloc[1]), "%")
    assert ours.low < 200 < ours.high
    assert (
        effect(found, "group[AD]").estimate
        == effect(mrseg.stats("r", "group"), "group[AD]").estimate
    )

    run = mrseg_cli(
        "stats", "r", "--formula=group", "--log=lesions", "--measures=GM,lesions", "--json"
    )
    assert {row["measure"]: row["unit"] for row in json.loads(run.out)} == {GM: "ml", LESIONS: "%"}
    assert "lesion volume (%, log-transformed)" in Path("r/stats/stats.html").read_text(
        encoding="utf-8"
    )


def test_people_without_lesions_stay_in():
    table = with_lesions()
    table.loc[[20, 21], LESIONS] = 0, 0.1
    found = mrseg.stats(saved(table), "age", measures="lesions", log="*", intracranial=False)
    slope = np.polyfit(table.age, np.log(table[LESIONS] + 0.05), 1)[0]
    assert (found.n[0], found.estimate[0]) == (24, pytest.approx(100 * (np.exp(slope) - 1)))
    assert "was zero in some scans, 0.05 ml" in found.attrs["description"]


@pytest.mark.parametrize(
    ("options", "cause"),
    [("--log=lesoins", "unknown measure"), ("--log=lesions --measures=GM", "matches no measure")],
)
def test_a_pattern_that_changes_nothing_is_refused(mrseg_cli, options, cause):
    run = mrseg_cli("stats", saved(with_lesions()), "--formula=age", *options.split())
    assert run.refused(cause)

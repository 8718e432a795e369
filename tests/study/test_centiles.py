"""Centiles of simulated people, whose true distributions are known."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats
from support import rows

import mrseg
from mrseg.evaluation.norms import NOBODY, Predictors, predict

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")
ICV, HIPPOCAMPUS = "volume_intracranial_ml", "volume_Left-Hippocampus_ml"
VENTRICLE, GM = "volume_Left-Lateral-Ventricle_ml", "volume_GM_ml"


def cohort(count, seed=0, prefix="c"):
    """Curved ageing; a skewed ventricle; and grey matter whose spread doubles with age."""
    rng = np.random.default_rng(seed)
    age, is_male = rng.uniform(20, 85, count), rng.random(count) < 0.5
    head = rng.normal(1350 + 150 * is_male, 90)
    table = pd.DataFrame({"subject": [f"{prefix}{i}" for i in range(count)], "status": "ok"})
    table = table.assign(method="network", age=age, sex=np.where(is_male, "M", "F"))
    table[ICV] = head
    table[HIPPOCAMPUS] = (4.4 - 4e-4 * (age - 35) ** 2) * (head / 1400) ** 0.6 + rng.normal(
        0, 0.25, count
    )
    table[VENTRICLE] = head / 250 * np.exp(3e-4 * (age - 20) ** 2 + rng.normal(0, 0.4, count))
    table[GM] = 0.5 * head - 1.5 * age + rng.normal(0, 15 * 2 ** ((age - 20) / 65))
    return table


def saved(table, name):
    Path(name).mkdir(exist_ok=True)
    table.to_csv(f"{name}/results.csv", index=False)
    return name


def centiles(people, controls, **options):
    return mrseg.centiles(saved(people, "people"), saved(controls, "controls"), **options)


def test_with_one_power_and_one_spread_it_is_the_prediction_interval_of_least_squares():
    table = cohort(25)
    design = np.column_stack([np.ones(25), table.age, table.sex == "M"]).astype(float)
    everyone = Predictors(design, table.age.to_numpy())
    controls, people = everyone.at(np.arange(20)), everyone.at(np.arange(20, 25))
    found = predict(table[GM].to_numpy()[:20], controls, people, np.full(5, NOBODY), 0, 0)
    fit = smf.ols(f"np.log({GM}) ~ age + sex", table[:20]).fit()
    theirs = np.exp(fit.get_prediction(table[20:]).summary_frame(alpha=0.1))
    assert found.expected() == pytest.approx(theirs["mean"].to_numpy())
    assert found.z(theirs.obs_ci_lower.to_numpy()) == pytest.approx(stats.norm.ppf(0.05))
    assert found.value_at(stats.norm.ppf(0.95)) == pytest.approx(
        theirs.obs_ci_upper.to_numpy(), rel=1e-4
    )


def test_each_tail_holds_a_twentieth_of_the_young_and_of_the_old():
    people = cohort(1500, seed=1, prefix="p")
    found = centiles(people, cohort(600)).merge(people[["subject", "age"]])
    groups = found.groupby(["measure", found.age > 52]).centile
    for tail in (groups.agg(lambda c: (c < 5).mean()), groups.agg(lambda c: (c > 95).mean())):
        assert len(tail) == 8 and tail.between(0.025, 0.08).all(), tail
    assert found.centile.to_numpy() == pytest.approx(100 * stats.norm.cdf(found.z))


def test_a_dozen_controls_do_not_make_healthy_people_abnormal(caplog):
    found = pd.concat(centiles(cohort(30, s, "p"), cohort(12, 100 + s)) for s in range(25))
    assert 0.07 < (abs(found.z) > 1.645).mean() < 0.13
    assert "only 12 controls" in caplog.text


def test_a_control_is_scored_as_by_a_model_that_never_saw_them():
    table = cohort(30).assign(group="HC")
    table.loc[0, HIPPOCAMPUS] *= 0.7
    among = mrseg.centiles(saved(table, "all"), "Group=hc").query("subject == 'c0'")
    apart = centiles(table[:1], table[1:])
    assert among.z.to_numpy() == pytest.approx(apart.z.to_numpy())
    assert among.expected.to_numpy() == pytest.approx(apart.expected.to_numpy())
    assert among.set_index("measure").centile[HIPPOCAMPUS] < 1


def test_the_visits_of_a_control_count_once_and_age_goes_on_with_the_years():
    first = cohort(30).assign(session=1, years=0)
    later = first.assign(session=2, years=4, **{HIPPOCAMPUS: 0.9 * first[HIPPOCAMPUS]})
    visits = pd.concat([later, first])
    found = mrseg.centiles(saved(visits, "visits"), "visits")
    assert "30 controls" in found.attrs["description"]
    with_ages = centiles(visits.assign(age=visits.age + visits.years), first)
    assert found.z.to_numpy() == pytest.approx(with_ages.z.to_numpy())


def test_each_site_is_judged_by_its_own_controls(caplog):
    table = cohort(120).assign(group="control", centre=[1, 2] * 59 + [3, 3])
    table["scanner_model"] = "model " + table.centre.astype(str)
    table.loc[table.centre == 2, GM] *= 1.1

    def gap(**options):
        found = mrseg.centiles(saved(table, "r"), "group=control", measures="GM", **options)
        return found.merge(table).groupby("centre").z.mean().diff()[2]

    assert gap() > 1.3 and "controls differ in scanner_model" in caplog.text
    caplog.clear()
    assert abs(gap(site="centre")) < 0.1 and "scanner_model" not in caplog.text
    assert "fewer than 3 controls have the same centre: c118, c119" in caplog.text


@pytest.mark.parametrize(
    ("cells", "words", "is_scored"),
    [
        ({"age": 88}, "extrapolated, as the age is outside", True),
        ({"age": 95}, "over 5 years outside", False),
        ({"age": "89+"}, "age is missing", False),
        ({"sex": ""}, "not adjusted for sex", True),
        ({"sex": "2"}, "not adjusted for sex", True),
        ({ICV: np.nan}, "not adjusted for head size", True),
        ({ICV: 700}, "no control has a head of that size", True),
        ({"method": "atlas"}, "the controls' method is network", False),
        ({"image_contrast": "t1-gad"}, "image_contrast is t1-gad for p0, but t1", True),
        ({"field_strength_t": 1.5}, "field_strength_t is 1.5 for p0", True),
        ({"implausible": True}, "implausible", False),
    ],
)
def test_a_scan_that_the_controls_do_not_suit_is_named(cells, words, is_scored, caplog):
    usual = {"image_contrast": "t1", "field_strength_t": 3, "implausible": False}
    people = cohort(4, 1, "p").assign(age=50, **usual).astype(object)
    people.loc[0, list(cells)] = list(cells.values())
    found = centiles(people, cohort(60).assign(**usual))
    assert [text for text in caplog.messages if words in text and "p0" in text and "p1" not in text]
    assert ("p0" in set(found.subject)) == is_scored and found.z.notna().all()


def test_the_release_is_compared_but_not_whether_visits_were_measured_together(caplog):
    people, controls = cohort(1, 1, "p").assign(method="network+longitudinal"), cohort(30)
    for folder, table, release in (("people", people, "0.4.0"), ("controls", controls, "0.3.1")):
        Path(folder).mkdir()
        Path(folder, "s_dseg.json").write_text(json.dumps({"mrseg_version": release}))
        table["output"] = "s"
    assert len(centiles(people.assign(sex="female"), controls)) == 4
    assert "release is 0.4 for p0, but 0.3" in caplog.text and "for sex" not in caplog.text


def test_unhealthy_controls_are_left_out_or_named(caplog):
    controls = cohort(40).assign(volume_mass_ml=[30] + [0] * 39)
    controls.loc[1, HIPPOCAMPUS] = 0.9
    assert "39 controls" in centiles(cohort(1, 1, "p"), controls).attrs["description"]
    assert "had a mass: c0" in caplog.text and f"c1 in {HIPPOCAMPUS}" in caplog.text


@pytest.mark.parametrize("controls", ["controls", "controls/results.csv"])
def test_controls_of_another_folder_follow_the_ratings_there(controls, caplog):
    people, _ = saved(cohort(1, 1, "p"), "people"), saved(cohort(40), "controls")
    Path("controls/ratings.csv").write_text("subject,rating\nc3,reject\nc4,accept\n")
    assert "39 controls" in mrseg.centiles(people, controls).attrs["description"]
    assert "c3" in caplog.text and "--ratings" not in caplog.text


def test_controls_of_one_age_and_values_of_zero_give_numbers(caplog):
    controls = cohort(30).assign(age=20, volume_lesions_ml=[0, 1, 2] * 10)
    found = centiles(
        cohort(1, 1, "p").assign(age=20, volume_lesions_ml=1, **{HIPPOCAMPUS: 0}), controls
    )
    assert found.set_index("measure").z[HIPPOCAMPUS] < -4 and np.isfinite(found.z).all()
    assert "value above 0: volume_lesions_ml" in caplog.text


def test_the_command_writes_the_table_and_refuses_what_it_cannot_use(mrseg_cli):
    table = cohort(40).assign(group=["AD"] * 5 + ["control"] * 35)
    table.loc[0, "subject"] = "=1+1"
    assert mrseg_cli("centiles", saved(table, "r"), "--controls", "group=control").code == 0
    first = rows("r/centiles.csv")[0]
    assert ",".join(first) == "subject,session,run,measure,value,expected,z,centile"
    assert first["subject"] == "'=1+1"

    for controls, words in {
        "group=AD": "at least 10 controls",
        "group=well": "Its values are: control, AD",
        "grup=AD": "Did you mean 'group'",
        "nowhere": "no such folder",
        saved(table.drop(columns="age"), "ageless"): "ageless: centiles need a column age",
        saved(table.assign(method="atlas"), "atlas"): "no scan can be given centiles",
    }.items():
        assert mrseg_cli("centiles", "r", "--controls", controls).refused(words)


def test_real_healthy_people_are_calibrated_and_a_small_hippocampus_is_found(data):
    real = pd.read_csv(data / "ixi/cohort/results.csv", dtype={"subject": str})
    found = centiles(real, real).merge(real[["subject", "age"]])
    assert (abs(found.z) > 1.645).groupby(found.age > 45).mean().between(0.07, 0.13).all()
    shrunken = real.assign(**{HIPPOCAMPUS: 0.75 * real[HIPPOCAMPUS]})
    assert (centiles(shrunken, real, measures=HIPPOCAMPUS).centile < 5).mean() > 0.85

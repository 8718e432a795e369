"""parcels.csv, and its regions in the statistics."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from PIL import Image
from scipy import stats

import mrseg
from mrseg.brain.priors.atlas.parcels import PARCEL_LABELS
from mrseg.report.brain_views import left_views
from mrseg.study.table import parcels

REGIONS = [label.name for label in PARCEL_LABELS]
THINNING, AGES = "Left-Precentral-Gyrus", np.arange(50, 86, 3)
SUBJECTS = [f"{number:03}" for number in range(len(AGES))]


def lines():
    rng = np.random.default_rng(0)
    return [
        {"subject": subject, "session": "", "run": "", "output": f"{subject}/t1", "region": region}
        | {"lobe": "frontal", "volume_ml": rng.normal(9, 0.5)}
        | {"thickness_mm": rng.normal(2.5 - 0.02 * (age - 68) * (region == THINNING), 0.05)}
        for subject, age in zip(SUBJECTS, AGES, strict=True)
        for region in REGIONS
    ]


@pytest.fixture
def folder(tmp_path):
    table = pd.DataFrame({"subject": SUBJECTS, "status": "ok", "age": AGES})
    table["output"] = [f"{subject}/t1" for subject in SUBJECTS]
    table["volume_intracranial_ml"] = np.random.default_rng(1).normal(1500, 90, len(AGES))
    table["volume_GM_ml"] = table["volume_intracranial_ml"] / 2 - AGES**1.1
    table[::-1].to_csv(tmp_path / "results.csv", index=False)
    parcels.write(tmp_path, lines())
    return tmp_path


def test_regions_are_tested_when_asked_and_only_volumes_for_head_size(folder):
    unasked = mrseg.stats(folder, "age")
    assert set(unasked["measure"]) == {"volume_GM_ml", "volume_intracranial_ml"}
    assert "Choose them with --measures" in unasked.attrs["description"]

    found = mrseg.stats(folder, "age", measures=THINNING).set_index(["measure", "term"])
    assert found.loc[f"volume_{THINNING}_ml"].index.tolist() == ["age", "volume_intracranial_ml"]
    (effect,) = found.loc[f"thickness_{THINNING}_mm"].itertuples()
    line = stats.linregress(
        AGES, [ln["thickness_mm"] for ln in lines() if ln["region"] == THINNING]
    )
    assert (effect.estimate, effect.p) == pytest.approx((line.slope, line.pvalue))


def test_an_effect_is_drawn_on_its_own_side_of_the_brain(folder):
    mrseg.stats(folder, "age", measures="thickness*central*", out=folder / "stats")
    assert [path.name for path in folder.glob("stats/brain*.png")] == ["brain_thickness_age.png"]
    picture = np.array(Image.open(folder / "stats/brain_thickness_age.png"), int)[:-300]
    left, right = np.array_split(picture[..., 2] - picture[..., 0] > 50, 2)
    assert left.sum() > 2000 > 10 * right.sum()


def test_the_views_have_the_poles_where_an_anatomist_expects_them():
    lateral, medial, below, _ = left_views()

    def middle(view, region):
        return np.argwhere(view.parcels == REGIONS.index(region)).mean(axis=0) / view.parcels.shape

    assert (
        middle(lateral, "Left-Frontal-Pole")[1] < 0.3 < 0.7 < middle(medial, "Left-Frontal-Pole")[1]
    )
    assert middle(lateral, "Left-Temporal-Pole")[0] > 0.7 > middle(lateral, THINNING)[0]
    assert middle(below, "Left-Frontal-Pole")[0] < 0.3
    assert middle(lateral.of_right_side(), "Right-Frontal-Pole")[1] > 0.7


def test_a_spreadsheets_copy_gives_the_same_and_a_doubled_line_is_refused(folder):
    plain = mrseg.stats(folder, "age", measures="*Precentral*")
    table = pd.read_csv(folder / "parcels.csv", dtype={"subject": str}).sample(
        frac=1, random_state=0
    )
    table["subject"] = table["subject"].astype(int)
    table.rename(columns=str.upper).to_csv(
        folder / "parcels.csv", sep=";", decimal=",", index=False, encoding="utf-8-sig"
    )
    pd.testing.assert_frame_equal(mrseg.stats(folder, "age", measures="*Precentral*"), plain)
    pd.concat([table, table]).to_csv(folder / "parcels.csv", index=False)
    with pytest.raises(mrseg.InputError, match=r"parcels\.csv: line \d+ repeats"):
        mrseg.stats(folder, "age", measures="*Precentral*")


def test_a_later_batch_loses_no_edit_and_leaves_no_stale_table(folder):
    table = folder / "parcels.csv"
    assert parcels.write(folder, lines()) == []
    table.write_text(edited := table.read_text() + "a note\n")
    assert "parcels-edited-1.csv" in parcels.write(folder, [])[0]
    assert Path(folder, "parcels-edited-1.csv").read_text() == edited and not table.exists()

    table.write_text("my,own\n1,2\n")
    assert parcels.write(folder, []) == [] and table.exists()
    assert len(mrseg.stats(folder, "age", measures="GM")) == 2


def edited(folder, name, edit):
    edit(pd.read_csv(folder / name, dtype=str)).to_csv(folder / name, index=False)


def thinning(folder, **options):
    found = mrseg.stats(folder, "age", measures=f"thickness_{THINNING}_mm", **options)
    return found.n[0], found.estimate[0], found.p[0]


def true_thinning(first=0):
    values = [line["thickness_mm"] for line in lines() if line["region"] == THINNING]
    line = stats.linregress(AGES[first:], values[first:])
    return pytest.approx((len(AGES) - first, line.slope, line.pvalue))


@pytest.mark.parametrize("columns", [["output"], ["lobe"], ["output", "lobe", "session", "run"]])
@pytest.mark.parametrize("subjects", [str, int])
def test_columns_that_are_not_needed_may_be_deleted(folder, columns, subjects):
    for name in ("results.csv", "parcels.csv"):
        edited(
            folder, name, lambda t: t.assign(output=t.subject.map("sub-{0}/anat/sub-{0}".format))
        )
    edited(folder, "parcels.csv", lambda t: t.drop(columns=columns).astype({"subject": subjects}))
    assert thinning(folder) == true_thinning()


def test_a_table_without_a_needed_column_is_named(folder, caplog):
    edited(folder, "parcels.csv", lambda table: table.drop(columns="region"))
    mrseg.stats(folder, "age", measures="volume*")
    assert "parcels.csv is not used" in caplog.text
    with pytest.raises(mrseg.InputError, match=r"no scan has a cortical.*parcels\.csv is not used"):
        thinning(folder)


@pytest.mark.parametrize("code", ["-999", "999", "-2.5"])
def test_a_code_is_no_value_and_is_named_once(folder, code, caplog):
    def with_code(table):
        table.loc[table.subject == "000", ["thickness_mm", "volume_ml"]] = code
        return table

    edited(folder, "parcels.csv", with_code)
    assert thinning(folder) == true_thinning(first=1)
    caplog.clear()
    assert set(mrseg.stats(folder, "age", measures="*central*").n) == {len(AGES) - 1}
    assert caplog.text.count(f"treated as missing: {code} for 000") == 1


def test_two_scans_never_get_the_same_regions(folder):
    edited(folder, "results.csv", lambda table: pd.concat([table, table.assign(age="70")]))
    with pytest.raises(mrseg.InputError, match=r"parcels\.csv: line \d+ fits 2 rows of results"):
        thinning(folder)


def test_two_sites_scans_with_one_output_are_told_apart_by_their_subjects(folder):
    for name in ("results.csv", "parcels.csv"):
        edited(folder, name, lambda t: t.assign(output=t.subject.astype(int) % 6))
    assert thinning(folder) == true_thinning()

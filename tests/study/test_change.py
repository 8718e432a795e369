"""Rates of change in simulated tables, whose true change and rescan error are known."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import ROOT, rows

import mrseg
from mrseg.study.person.rescans import VOLUME_GROUPS
from mrseg.study.running.change import write_change
from mrseg.study.table.reading import read_results

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")
THALAMUS = "volume_Left-Thalamus_ml"


def visits(years, people=1, loss=0.0, noise=0.0, seed=0):
    table = pd.DataFrame({"subject": np.repeat(np.arange(people), len(years)), "status": "ok"})
    table = table.assign(years=years * people, session=[*range(len(years))] * people)
    errors = np.random.default_rng(seed).normal(1, noise, len(table))
    return table.assign(method="network", **{THALAMUS: 8 * (1 - loss * table.years) * errors})


def saved(table, name="r"):
    Path(name).mkdir(exist_ok=True)
    table.to_csv(f"{name}/results.csv", index=False)
    return name


def test_a_ventricle_that_grew_has_a_positive_rate_however_its_sessions_are_named():
    table = pd.DataFrame({"subject": "a", "session": ["post", "pre"], "status": "ok"})
    table["date"], table["volume_Left-Lateral-Ventricle_ml"] = (
        ["2022-01-01", "2020-01-01"],
        [22, 20],
    )
    (rate,) = mrseg.change(saved(table)).itertuples()
    assert (rate.change_percent, rate.percent_per_year) == pytest.approx((10, 5), rel=1e-3)
    assert rate.low < 5 < rate.high and "benchmark" in rate.error_source


@pytest.mark.parametrize("years", [[0, 1], [3, 0, 0.5, 2]])
def test_the_interval_holds_the_true_rate_19_times_in_20(years):
    rescans = saved(visits([0, 0], 400, noise=0.02, seed=1).drop(columns="years"), "retest")
    found = mrseg.change(saved(visits(years, 500, loss=0.03, noise=0.02)), rescans=rescans)
    assert found.percent_per_year.mean() == pytest.approx(-3, abs=0.3)
    assert ((found.low < -3) & (found.high > -3)).mean() == pytest.approx(0.95, abs=0.025)
    assert (found.exceeds_noise == ((found.high < 0) | (found.low > 0))).all()
    assert found.rescan_error_percent[0] == pytest.approx(2 * 2**0.5, rel=0.1)
    assert found.error_source[0] == "the rescans of 400 people in retest"


@pytest.mark.parametrize(("people", "source"), [(4, "benchmark"), (40, "40 people in this study")])
def test_a_studys_own_rescans_replace_the_benchmarks_and_real_change_is_no_error(people, source):
    found = mrseg.change(saved(visits([0, 0.02, 2], people, loss=0.1, noise=0.03)))
    assert source in found.error_source[0]
    assert (found.rescan_error_percent[0] == pytest.approx(3 * 2**0.5, rel=0.25)) == (people > 4)


def test_scans_that_cannot_be_compared_are_left_out(caplog):
    table = visits([0, 1, 2, 3], loss=0.01).assign(implausible=[False, True, False, False])
    table.loc[[1, 3], THALAMUS] = 4
    table.loc[3, "method"] = "atlas"
    found = mrseg.change(saved(table.assign(volume_lesions_ml=[1, 1, 2, 2]))).set_index("measure")
    assert found.percent_per_year.to_dict() == pytest.approx(
        {THALAMUS: -1, "volume_lesions_ml": 50}
    )
    assert np.isnan(found.low["volume_lesions_ml"]), "no rescan error is known for lesions"
    assert "implausible: 0 (session 1)" in caplog.text
    assert "as the method is atlas, and not network: 0 (session 3)." in caplog.text


def test_a_batchs_rates_and_pages_follow_the_ratings_in_its_folder():
    table = visits([0, 1, 2, 3], loss=0.01).assign(method="network+longitudinal", error="")
    table = table.assign(implausible=[False, True, False, False], volume_GM_ml=600)
    table.loc[3, [THALAMUS, "volume_GM_ml"]] = 4, 300
    scans, _ = read_results(folder := Path(saved(table)))
    Path("r/ratings.csv").write_text("subject,session,rating\n0,3,reject\n0,1,accept\n")
    written = write_change(scans, folder)
    rate = {row["measure"]: row for row in rows(written.table)}[THALAMUS]
    assert (float(rate["percent_per_year"]), rate["scans"]) == (pytest.approx(-1), "3")
    assert "reject: 0 (session 3)." in " ".join(written.warnings)
    page = (folder / written.pages["0"]).read_text("utf-8")
    assert "A scan is not used" in page and "no main volume has changed" in page

    Path("r/ratings.csv").write_text("subject,rating\n0,perhaps\n")
    assert rows(write_change(scans, folder).table)[0]["scans"] == "3", "the implausible one is out"


def test_a_visit_of_another_contrast_is_left_out(caplog):
    table = visits([0, 1, 2]).assign(image_contrast=["t1", "t1-gad", "t1"])
    assert mrseg.change(saved(table)).scans[0] == 2 and "the contrast is t1-gad" in caplog.text


def test_the_command_keeps_an_edited_table_and_says_what_it_lacks(mrseg_cli):
    assert mrseg_cli("change", saved(visits([0, 1], loss=0.1))).code == 0
    assert mrseg_cli("change", "r").err == "" and rows("r/change.csv")[0]["exceeds_noise"] == "True"
    Path("r/change.csv").write_text("my notes")
    assert "change.csv was edited" in mrseg_cli("change", "r").err
    assert Path("r/change-edited-1.csv").read_text() == "my notes"

    assert mrseg_cli("change", "r", "--rescans", "r").refused("at least 2 people")
    other = saved(visits([0, 0], 3, noise=0.01).assign(method="network+longitudinal"), "other")
    assert mrseg_cli("change", "r", "--rescans", other).refused("same options")
    undated = visits([0, 1]).drop(columns="years").assign(session=["on", "off"])
    assert mrseg_cli("change", saved(undated)).refused("order of the visits is unknown")


def test_the_default_errors_are_those_that_the_manual_gives():
    page = (ROOT / "docs/rates.md").read_text(encoding="utf-8")
    for name, (_, fine, coarse, degrees) in VOLUME_GROUPS.items():
        assert (
            f"| {name} | {' | '.join(f'{sd:.2f}' for sd in (*fine, *coarse))} | {degrees} |" in page
        )


def test_coarse_scans_get_a_wider_interval_and_a_change_of_scanner_is_named(caplog):
    table = visits([0, 1], 2).assign(voxel_size_mm=["1x1x1.2", "1.2x1x0.98", "1x1x1", "1x1x3"])
    fine, coarse = mrseg.change(saved(table)).high
    assert coarse > 1.5 * fine and "differ in voxel_size_mm for 1. " in caplog.text

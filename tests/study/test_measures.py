"""A measure reaches every output whole, and each result says which method gave it."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import STORED, STORED_02, rows, save

import mrseg
from mrseg.brain.measures import catalogue
from mrseg.measures import Measure
from mrseg.study.table.reading import read_results


def brain_width(fitted):
    width_mm = np.ptp(np.nonzero(fitted.brain.mask)[0]) * fitted.brain.intensity.spacing[0]
    yield Measure("width", "Brain", float(width_mm), "mm", meaning="From ear to ear.")


def test_a_new_measure_is_one_function_and_one_line(mrseg_cli, brain, monkeypatch):
    monkeypatch.setattr(catalogue, "MEASURES", (*catalogue.MEASURES, brain_width))
    scan, sizes_mm = brain.scan[::2, ::2, ::2], [3.6, 3.7, 3.8, 3.9, 4.0]
    for index, mm in enumerate(sizes_mm):
        save(Path(f"s{index}.nii"), scan, np.diag([mm, 3.7, 3.7, 1]))
    lines = "".join(f"s{index},s{index}.nii,{60 + index**2}\n" for index in range(5))
    Path("study.csv").write_text(f"subject,image,age\n{lines}")
    widths_mm = np.ptp(np.nonzero(scan)[0]) * np.array(sizes_mm)

    run = mrseg_cli("batch", "study.csv", "--pipeline=brain-quick", "--optimizer=em")
    assert "width Brain (mm)" in run.out
    sidecar = json.loads(Path("results/s0/s0_dseg.json").read_bytes())
    assert sidecar["width_mm"] == {"Brain": pytest.approx(widths_mm[0])}
    table = [float(row["width_Brain_mm"]) for row in rows("results/results.csv")]
    assert table == pytest.approx(widths_mm)
    report = Path("results/report.html").read_text(encoding="utf-8")
    assert "<dt>width Brain (mm)</dt><dd>From ear to ear.</dd>" in report

    effects = mrseg.stats("results", "age", out="stats").set_index("measure")["estimate"]
    assert effects["width_Brain_mm"] == pytest.approx(
        np.polyfit(np.arange(5) ** 2, widths_mm, 1)[0], 1e-5
    )
    assert "Brain width (mm)" in Path("stats/stats.html").read_text(encoding="utf-8")
    result = mrseg.segment("s0.nii", pipeline="brain-quick", optimizer="em")
    assert ("width_Brain_mm", pytest.approx(widths_mm[0]), "mm") in result.measures


def study_table(**columns):
    rng = np.random.default_rng(0)
    study = {"subject": list("abcdefgh"), "status": "ok", "age": rng.uniform(50, 80, 8)}
    volumes = {
        "volume_GM_ml": rng.normal(600, 30, 8),
        "volume_intracranial_ml": rng.normal(1400, 80, 8),
    }
    return pd.DataFrame(study | volumes | columns)


def test_a_thickness_is_tested_without_head_size(mrseg_cli):
    thickness = np.random.default_rng(1).normal(2.5, 0.1, 8)
    study_table(**{"thickness_Left-Frontal-Cortex_mm": thickness}).to_csv("t.csv", index=False)
    terms = mrseg.stats("t.csv", "age").groupby("measure")["term"].agg(list)
    assert terms["thickness_Left-Frontal-Cortex_mm"] == ["age"]
    assert terms["volume_GM_ml"] == ["age", "volume_intracranial_ml"]
    run = mrseg_cli("stats", "t.csv", "--formula=age", "--measures=thickness*")
    assert "thickness Left-Frontal-Cortex (mm)" in run.out


@pytest.mark.parametrize("name", ["method", "volume", "fraction", "thickness_skull_mm"])
def test_a_users_own_column_in_an_earlier_table_stays_theirs(tmp_path, name):
    study_table(**{name: ["open", "keyhole"] * 4}).to_csv(tmp_path / "results.csv", index=False)
    assert f"{name}[open]" in set(mrseg.stats(tmp_path, name)["term"])


def test_each_result_says_which_method_really_gave_it(mrseg_cli, brain, clean_result, quick_result):
    assert (clean_result.method, quick_result.method) == ("network", "intensity")
    modelled = mrseg.segment(STORED / "scan_T1w.nii.gz", model=STORED / "calibration.json")
    assert modelled.method == modelled.sidecar()["method"] == "model"

    save(Path("slab.nii"), brain.scan[:, :, 35:60], brain.affine)
    Path("study.csv").write_text("subject,image,method\na,slab.nii,keyhole\n")
    assert mrseg_cli("batch", "study.csv").code == 0
    (row,) = rows("results/results.csv")
    assert (row["pipeline"], row["method"], row["manifest_method"]) == (
        "brain",
        "intensity",
        "keyhole",
    )


@pytest.mark.parametrize(("stored", "method"), [(STORED, "intensity"), (STORED_02, "atlas")])
def test_the_method_of_an_earlier_sidecar_follows_from_its_content(tmp_path, stored, method):
    shutil.copytree(stored / "results", tmp_path / "r", ignore=shutil.ignore_patterns("*.csv"))
    assert {row["method"] for row in read_results(tmp_path / "r")[0]} == {method}

"""What users stored with a release opens whole."""

import json
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from PIL import Image
from pinned_cases import MOVED_WITH_THE_ATLAS, head
from scipy import stats
from support import STORED, STORED_02, STORED_03, agreement, head_slice, rows, stored_lab_model

import mrseg
from mrseg.brain.priors import library


def test_a_stored_pipeline_manifest_and_result_folder_open(mrseg_cli):
    shutil.copytree(STORED, ".", dirs_exist_ok=True)
    assert mrseg_cli("batch", "manifest.csv", "--pipeline", "pipeline.toml", "-o", "new").code == 0
    assert rows("new/results.csv")[0]["age"] == "61"
    for stored in ("results", "results/007.ses-a"):  # by its table, and by its sidecar
        shutil.copytree(stored, "twin", dirs_exist_ok=False)
        assert json.loads(mrseg_cli("compare", stored, "twin", "--json").out)[0]["mean_first"] > 0
        shutil.rmtree("twin")
    for row in json.loads(mrseg_cli("compare", "results", "new", "--json").out):
        assert row["mean_second"] == pytest.approx(row["mean_first"], rel=0.1)
    assert mrseg.evaluate("results/007.ses-a/scan_dseg.nii.gz", "labels.nii.gz").accuracy > 0.9


def test_stored_models_still_give_their_answers(mrseg_cli):
    result = mrseg.segment(STORED / "scan_T1w.nii.gz", model=STORED / "calibration.json")
    assert agreement(result.labels.data, mrseg.load(STORED / "calibrated.nii.gz").data) > 0.99
    for lesion in (0, 1):
        Image.fromarray(head_slice(99, lesion)).save(f"{lesion}.png")
    for model in ("feed-forward.json", "cascade.json"):
        run = mrseg_cli("classify", "predict", STORED / model, "0.png", "1.png", "--json")
        assert [row["label"] for row in json.loads(run.out)] == ["normal", "abnormal"]


def test_a_stored_study_is_tested_without_the_scans_that_were_rejected(mrseg_cli):
    results = STORED_02 / "results"
    table = mrseg.stats(results, "age", ratings=results / "ratings.csv")
    stored = [row for row in rows(results / "results.csv") if row["output"] != "007.ses-2/007-2"]
    assert set(table["measure"]) == {name for name in stored[0] if name.startswith("volume_")}
    assert set(table["n"]) == {len(stored)} and set(table["subjects"]) == {7}
    run = mrseg_cli("stats", results, "--formula=age", "--ratings", results / "ratings.csv", "-o.")
    assert "rejected on visual inspection: 007 (session 2)" in run.err
    assert "rated as doubtful: a (session 1)" in run.err


def test_stored_sidecars_give_the_numbers_of_their_table(tmp_path):
    shutil.copytree(STORED_02 / "results", tmp_path / "a", ignore=shutil.ignore_patterns("*.csv"))
    shutil.copytree(tmp_path / "a", tmp_path / "b")
    means = mrseg.compare(tmp_path / "a", tmp_path / "b").set_index("measure")["mean_first"]
    table = rows(STORED_02 / "results/results.csv")
    columns = [name for name in table[0] if name.startswith("volume_")]
    assert means.to_dict() == pytest.approx(
        {name: np.mean([float(row[name]) for row in table]) for name in columns}
    )


def test_a_batch_in_a_stored_study_keeps_its_ratings(mrseg_cli, brain):
    shutil.copytree(STORED_02 / "results", "results")
    Path("study.csv").write_text(f"subject,session,image\na,1,{brain.path}\n")
    assert mrseg_cli("batch", "study.csv").code == 0
    page = Path("results/report.html").read_text(encoding="utf-8")
    assert '"comment": "=check the mask"' in page and '"verdict": "doubt"' in page


def test_a_stored_longitudinal_study_is_tested_with_its_parcels():
    results, region = STORED_03 / "results", "Left-Precentral-Gyrus"
    table = mrseg.stats(results, "group * years", measures=f"thickness_{region}_mm")
    ours = table.set_index("term").loc["group[patient]"]
    assert (ours.n, ours.subjects) == (16, 8)

    scans = pd.read_csv(results / "results.csv").set_index("output")
    parcels = pd.read_csv(results / "parcels.csv").query("region == @region")
    parcels = parcels.join(scans[["group", "age"]], on="output")
    means = parcels.groupby("subject")[["age", "thickness_mm"]].mean()
    line = stats.linregress(means.age, means.thickness_mm)
    table = mrseg.stats(results, "age", measures=f"thickness_{region}_mm")
    assert (table.estimate[0], table.p[0]) == pytest.approx((line.slope, line.pvalue), rel=1e-3)


def test_the_sidecars_of_a_stored_longitudinal_study_give_its_table(tmp_path):
    for name in "ab":
        only_sidecars = shutil.ignore_patterns("*.csv", "mrseg-columns.json")
        shutil.copytree(STORED_03 / "results", tmp_path / name, ignore=only_sidecars)
    means = mrseg.compare(tmp_path / "a", tmp_path / "b").set_index("measure")["mean_first"]
    table = pd.read_csv(STORED_03 / "results/results.csv").filter(regex="^(volume|thickness)_")
    assert means.to_dict() == pytest.approx(table.mean().to_dict())


def test_a_stored_model_of_structures_gives_its_released_volumes(brain, tmp_path, monkeypatch):
    """It must do so whatever becomes of the default network, which is therefore taken away."""
    load = library._network
    monkeypatch.setattr(
        library, "_network", lambda name: None if name == "structures" else load(name)
    )
    released = json.loads((STORED_03 / "structure-model-volumes.json").read_bytes())
    result = mrseg.segment(head(brain), model=stored_lab_model(tmp_path))
    assert result.method == "model"
    # The corrections for contrast and blur move a structure by up to 0.8%, and these few voxels by
    # under 0.2 ml.
    tolerances = {"WM-hypointensities": 0.2} | MOVED_WITH_THE_ATLAS
    assert result.structures_ml.keys() == released.keys()
    for name, ml in result.structures_ml.items():
        tolerance = tolerances.get(re.sub("Left-|Right-", "", name), 0.01)
        assert ml == pytest.approx(released[name], rel=tolerance, abs=0.005), name


def test_the_network_that_labs_models_are_based_on_is_the_released_one():
    assert library.Priors().lab_base_network.sha256.startswith("132ddfaaa8311dc2")

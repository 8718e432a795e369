"""What users stored with a release opens whole."""

import json
import shutil

import pytest
from PIL import Image
from support import STORED, agreement, head_slice, rows

import mrseg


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

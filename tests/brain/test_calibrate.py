import json
import pickle

import numpy as np
import pytest
from scipy import ndimage
from support import agreement, save

import mrseg
from mrseg.brain import phantom
from mrseg.study.running import calibration, tissue_calibration


@pytest.fixture(scope="module")
def lab(brain, tmp_path_factory):
    """Three scans of two subjects, from a lab that calls all shallow CSF grey matter."""
    folder = tmp_path_factory.mktemp("lab")
    shallow = ndimage.distance_transform_edt(brain.truth > 0, 2) < 20
    labels = np.where(shallow & (brain.truth == 1), np.uint8(2), brain.truth)
    save(folder / "labels.nii", labels, brain.affine)
    for seed in range(3):
        scan = phantom.simulate(brain.fractions, np.random.default_rng(10 + seed))
        save(folder / f"{seed}.nii", scan, brain.affine)
    (folder / "lab.csv").write_text(
        "subject,session,image,reference\na,1,0.nii,labels.nii\na,2,1.nii,labels.nii\nb,1,2.nii,labels.nii\n"
    )
    return folder, labels


@pytest.fixture(autouse=True)
def few_examples(monkeypatch):
    monkeypatch.setattr(calibration, "EXAMPLES", 60_000)


def test_a_model_learns_the_labs_convention(mrseg_cli, lab, brain, clean_result, tmp_path):
    folder, labels = lab
    assert mrseg_cli("calibrate", folder / "lab.csv", "-o", "lab.json").code == 0
    assert json.loads((tmp_path / "lab.json").read_text())["format_version"] == 1
    result = mrseg.segment(brain.path, model="lab.json", threads=1)
    assert (
        agreement(result.labels.data, labels) > 0.95 > agreement(clean_result.labels.data, labels)
    )
    assert (
        mrseg.segment(brain.path, model="lab.json", threads=2).labels.data == result.labels.data
    ).all()
    run = mrseg_cli(
        "segment", folder / "0.nii", "--model", "lab.json", "--reference", folder / "labels.nii"
    )
    assert "fitted to this scan" in run.err


def test_no_subject_is_scored_by_a_model_that_saw_it(lab, monkeypatch, tmp_path):
    seen, run = {}, tissue_calibration.run

    def spy(request, image, *others):
        seen[image.name] = request.model.fitted_to
        return run(request, image, *others)

    monkeypatch.setattr(tissue_calibration, "run", spy)
    monkeypatch.setattr(calibration, "EXAMPLES", 15_000)
    steps = []
    result = mrseg.calibrate(
        lab[0] / "lab.csv", tmp_path / "m.json", folds=2, progress=lambda *step: steps.append(step)
    )
    a1, a2, b = json.loads(result.model.read_text())["fitted_to"]
    assert seen == {"0.nii": [b], "1.nii": [b], "2.nii": [a1, a2]}
    assert list(result.table.index) == result.scans and (result.table["accuracy"] > 0.9).all()
    assert sorted(steps) == [(done, 9) for done in range(10)]


def test_too_many_folds_are_refused(mrseg_cli, lab):
    assert mrseg_cli("calibrate", lab[0] / "lab.csv", "-o", "m", "--folds", 3).refused("is 2")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (pickle.dumps({"kind": "calibration model"}), "damaged"),
        (b'{"kind": "calibration model", "format_version": 1}', "damaged"),
        (b'{"kind": "calibration model", "format_version": 99}', "later version"),
        (b'{"kind": "classifier", "format_version": 1}', "it is a classifier"),
    ],
)
def test_a_bad_model_is_refused(mrseg_cli, brain, tmp_path, content, cause):
    (tmp_path / "model").write_bytes(content)
    assert mrseg_cli("segment", brain.path, "--model", "model").refused("model:", cause)

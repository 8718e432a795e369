"""A lab that draws only the hippocampus, and a voxel wider than mrseg does."""

import json
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import nibabel as nib
import numpy as np
import pytest
from pinned_cases import flair
from scipy import ndimage
from support import save

import mrseg
from mrseg.brain.priors.library import Priors
from mrseg.pipeline.request import make_request
from mrseg.structures import DEEP, numbers_of
from mrseg.study.running import calibration, structure_calibration
from mrseg.study.running.structure_calibration import StructureCalibrator
from mrseg.study.running.tissue_calibration import TissueCalibrator

pytest.importorskip("torch", reason="needs the train extra")
pytestmark = pytest.mark.usefixtures("in_an_empty_folder")


def manifest(folder, brain, labels, people="a"):
    save(folder / "drawn.nii.gz", labels.astype(np.uint8), brain.affine)
    (folder / "drawn.tsv").write_text("index\tname\n1\tLeft Hippocampus\n2\tright-hippocampus\n")
    rows = "".join(f"{person},{brain.path},drawn.nii.gz\n" for person in people)
    (folder / "lab.csv").write_text(f"subject,image,reference\n{rows}")
    return folder / "lab.csv"


@pytest.fixture(scope="module")
def drawn(clean_result):
    aseg, sideways = clean_result.label_maps["aseg"].data, np.ones((3, 1, 3), bool)
    left, right = (ndimage.binary_dilation(aseg == n, sideways) for n in numbers_of("Hippocampus"))
    return (left + 2 * right) * ~np.isin(aseg, numbers_of("Amygdala"))


@pytest.fixture(scope="module")
def model(brain, drawn, tmp_path_factory):
    folder = tmp_path_factory.mktemp("lab")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(structure_calibration, "STEPS", 8)
        made = mrseg.calibrate(manifest(folder, brain, drawn), folder / "m.json", structures=True)
    assert made.structures == ("Hippocampus",) and made.table.empty
    return made.model


def test_the_labs_structure_changes_and_the_others_stay(brain, drawn, model, monkeypatch):
    result = mrseg.segment(brain.path, model=model, extras="aseg")
    monkeypatch.setattr(Priors, "structure_network", Priors.lab_base_network)
    before, after = mrseg.segment(brain.path).structures_ml, result.structures_ml
    theirs = (drawn == 1).sum() * result.scan.voxel_ml
    assert 1.1 * before["Left-Hippocampus"] < after["Left-Hippocampus"] < 1.3 * theirs
    for name in set(DEEP) - {"Hippocampus"}:
        assert after[f"Left-{name}"] == pytest.approx(before[f"Left-{name}"], rel=0.05), name
    assert result.method == "model" and "desc-aseg_dseg" in result.images


def test_the_model_needs_no_pytorch_and_takes_a_flair(brain, model):
    flair(brain).to_nibabel().to_filename("flair.nii")
    code = (
        "import sys; sys.modules['torch'] = sys.modules['onnx'] = None; import mrseg; "
        "assert mrseg.segment(sys.argv[1], flair='flair.nii', model=sys.argv[2]).contrasts"
    )
    subprocess.run([sys.executable, "-c", code, brain.path, model], check=True)


def test_folds_score_each_person_by_a_model_without_them(
    brain, drawn, mrseg_cli, monkeypatch, tmp_path
):
    from mrseg.training import lab_structures

    learnt_from, learn = [], lab_structures.learn_structures

    def counting(brains, steps, seed, on_step):
        learnt_from.append(len(brains))
        return learn(brains, 0, seed, on_step)

    monkeypatch.setattr(lab_structures, "learn_structures", counting)
    monkeypatch.setattr(structure_calibration, "STEPS", 0)
    source = manifest(tmp_path, brain, drawn, "ab")
    run = mrseg_cli("calibrate", source, "--structures", "--folds", 2, "-o", "m.json")
    assert learnt_from == [2, 1, 1] and "Calibrating: 100%" in run.err
    table = dict(line.split() for line in run.out.splitlines() if len(line.split()) == 2)
    assert 50 < float(table["Left-Hippocampus"]) < 85 and "Left-Thalamus" not in table


def test_labels_that_cannot_be_learnt_are_refused(brain, drawn, mrseg_cli, tmp_path):
    source = manifest(tmp_path, brain, np.roll(drawn, 15, axis=2))
    command = "calibrate", source, "--structures", "-o", "m.json"
    assert mrseg_cli(*command).refused("drawn.nii.gz", "Left-Hippocampus lies elsewhere")
    (tmp_path / "drawn.tsv").unlink()
    assert mrseg_cli(*command).refused("drawn.nii.gz", "no deep structure", "table")
    assert not (tmp_path / "m.json").exists()


def test_without_pytorch_it_says_how_to_get_it(brain, drawn, mrseg_cli, monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "torch", None)
    source = manifest(tmp_path, brain, drawn)
    assert mrseg_cli("calibrate", source, "--structures", "-o", "m.json").refused("[train]")


def test_a_model_is_refused_where_no_network_runs(brain, model, mrseg_cli):
    for option in (("--pipeline", "brain-quick"), ("--set", "prior.network=false")):
        assert mrseg_cli("segment", brain.path, "--model", model, *option).refused(model, "network")


@pytest.mark.parametrize("damage", ["cut", "missing", "not finite", "unknown structure"])
def test_a_damaged_model_is_refused(brain, model, mrseg_cli, tmp_path, damage):
    content = json.loads(model.read_bytes())
    name, numbers = content["weights"].popitem()
    if damage != "missing":
        changed = {"cut": numbers[:-16], "not finite": "/" * 16 + numbers[16:]}
        content["weights"][name] = changed.get(damage, numbers)
    if damage == "unknown structure":
        content["structures"].append("Claustrum")
    (tmp_path / "bad.json").write_text(json.dumps(content))
    assert mrseg_cli("segment", brain.path, "--model", "bad.json").refused("bad.json", "damaged")


@pytest.mark.parametrize("option", [["--structures"], []])
def test_the_warnings_of_references_and_scans_are_shown(
    brain, clean_result, mrseg_cli, monkeypatch, option
):
    """Analyze files do not say which side is which."""
    monkeypatch.setattr(structure_calibration, "STEPS", 0)
    monkeypatch.setattr(calibration, "EXAMPLES", 5000)
    labels = clean_result.label_maps["aseg"].data if option else brain.truth
    scan = np.where(np.indices(labels.shape).sum(axis=0) == 0, np.nan, brain.scan)
    for name, array in {"scan": np.float32(scan), "labels": labels}.items():
        nib.save(nib.AnalyzeImage(array[::-1], np.diag([-2, 2, 2, 1])), f"{name}.img")
    Path("lab.csv").write_text("subject,image,reference\na,scan.img,labels.img\n")
    run = mrseg_cli("calibrate", "lab.csv", *option, "-o", "m.json")
    assert run.code == 0 and "1 voxels are NaN" in run.err
    assert run.err.count("labels.img: ") >= 1 and "left and right" in run.err.split("labels.img")[1]


def test_with_the_contrast_left_to_be_found_a_model_is_for_t1s(monkeypatch):
    """The scans are read as T1s, so this must not fail after minutes of training."""
    monkeypatch.setattr("mrseg.training.lab_structures.learn_structures", lambda *_: {})
    request = make_request(settings={"mixture.contrast": "auto"})
    brains = [SimpleNamespace(labelled=np.ones((2, len(DEEP)), bool))]
    assert StructureCalibrator(request).learn(brains, [], lambda: None).contrast == "t1"
    assert TissueCalibrator(request, 100, np.random.default_rng(0)).contrast.name == "t1"

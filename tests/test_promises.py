"""What a release promises: its API, its options, and the files that users stored with it."""

import inspect
import json
import re
import shutil
import tomllib
from importlib.metadata import packages_distributions

import pytest
from packaging.utils import canonicalize_name
from PIL import Image
from support import ROOT, agreement, head_slice, rows

import mrseg
import mrseg.optimize

STORED = ROOT / "tests/stored/1"
# Arguments may be added after these, but none may go or move.
API = {
    "load": "source spacing",
    "segment": "image spacing pipeline mask reference model optimizer settings extras seed threads",
    "evaluate": "labels reference spacing within_reference labels_map reference_map surfaces",
    "minimize": "fun bounds optimizer args x0 budget target options vectorized seed",
    "Volume": "data affine",
    "Segmentation": "labels legend volumes_ml scores whole_image_scores details images warnings",
    "Scores": "within_reference accuracy labels",
    "LabelScores": "name dice volumetric_overlap_error relative_volume_difference",
    "WaveletFeatures": "folded",
    "FeedForwardClassifier": "hidden optimizer options evaluations epochs penalty random_state",
    "CascadeCorrelationClassifier": "max_hidden optimizer options evaluations penalty random_state",
}
SHARED = "output pipeline model optimizer set save within-reference reference-map seed threads data"
OPTIONS = {
    "segment": f"{SHARED} mask reference subject sample",
    "batch": f"{SHARED} participant-label jobs scheduler",
    "evaluate": "within-reference labels-map reference-map json",
    "compare": "output seed json",
    "calibrate": "output data folds set reference-map seed threads json",
    "optimize": "dim optimizer runs budget target set output seed jobs json",
    "classify train": "output data network optimizer set folds positive seed json",
    "classify predict": "json",
}


def test_the_public_api_is_all_there():
    assert set(mrseg.__all__) >= {*API, "InputError", "__version__"}
    assert set(mrseg.optimize.__all__) == {
        "Optimizer",
        "PopulationOptimizer",
        "Problem",
        "minimize",
    }
    for name, arguments in API.items():
        assert " ".join(inspect.signature(getattr(mrseg, name)).parameters).startswith(arguments)


@pytest.mark.parametrize("command", OPTIONS)
def test_the_options_are_all_there(mrseg_cli, command):
    shown = re.findall(r"^  (?:-\w, )?--([\w-]+)", mrseg_cli(*command.split(), "--help").out, re.M)
    assert set(shown) >= set(OPTIONS[command].split())


def test_every_dependency_is_used_and_has_a_lower_bound():
    source = "".join(path.read_text(encoding="utf-8") for path in ROOT.glob("mrseg/**/*.py"))
    modules = {
        *re.findall(r"^ *(?:from|import) (\w+)", source, re.M),
        "h5py",
    }  # nibabel's, for MINC 2
    distributions = packages_distributions()
    used = {canonicalize_name(name) for module in modules for name in distributions.get(module, [])}
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"][
        "dependencies"
    ]
    assert all(">=" in requirement for requirement in listed)
    assert {requirement.split(">=")[0] for requirement in listed} == used - {
        "mrseg",
        "distributed",
        "opfunu",
    }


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

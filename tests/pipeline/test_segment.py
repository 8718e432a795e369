import hashlib
import json
import subprocess
import sys

import nibabel as nib
import numpy as np
import pytest
from PIL import Image
from support import agreement, save, voxels

import mrseg


def test_a_simulated_brain_is_labelled_rightly(brain, clean_result):
    labels = clean_result.labels.data
    assert labels.dtype == np.uint8
    assert agreement(labels, brain.truth) > 0.9
    assert ((labels > 0) == (brain.scan > 0)).all()


def test_a_path_an_image_and_an_array_give_the_same_labels(brain, clean_result):
    for result in (mrseg.segment(nib.load(brain.path)), mrseg.segment(brain.scan, spacing=[2] * 3)):
        assert (result.labels.data == clean_result.labels.data).all()


@pytest.mark.parametrize("pipeline", ["brain", "brain-quick", "brain-ibsr"])
def test_labels_do_not_depend_on_the_number_of_threads(brain, pipeline, nothing_remembered):
    one, *others = (mrseg.segment(brain.path, pipeline=pipeline, threads=n) for n in (1, 5))
    assert all((other.labels.data == one.labels.data).all() for other in others)


def test_the_reference_does_not_reach_the_segmentation(brain, clean_result):
    result = mrseg.segment(brain.path, reference=np.roll(brain.truth, 9, axis=0))
    assert (result.labels.data == clean_result.labels.data).all()


@pytest.mark.parametrize(
    "settings",
    [{"optimizer.name": "em"}, {"bias.method": "n4"}, {"regions.iterations": 0}],
    ids=str,
)
def test_each_alternative_stage_works(brain, clean_result, settings):
    result = mrseg.segment(brain.path, settings=settings)
    assert agreement(result.labels.data, brain.truth) > 0.93
    assert result.details["parameters"] != clean_result.details["parameters"]


def test_measures_are_rows_of_name_value_and_unit(clean_result):
    assert ("volume_GM_ml", clean_result.volumes_ml["GM"], "ml") in clean_result.measures
    assert ("cjv", clean_result.details["quality"]["cjv"], "ratio") in clean_result.measures


def test_only_the_mask_is_labelled(brain):
    mask = brain.truth > 0
    mask[50:] = False
    assert (
        (mrseg.segment(brain.path, pipeline="brain-quick", mask=mask).labels.data > 0) == mask
    ).all()


def test_the_command_writes_the_named_outputs(mrseg_cli, brain, tmp_path):
    extras = "probseg,mask,bias,corrected,regions"
    run = mrseg_cli(
        "segment", brain.path, "-o", "o", "--reference", brain.truth_path, "--save", extras
    )
    assert run.code == 0 and "pipeline brain" in run.out and "whole image" in run.out
    out = tmp_path / "o"
    assert len(list(out.iterdir())) == 15
    for path in out.glob("*.nii.gz"):
        assert nib.load(path).shape == brain.scan.shape
        assert np.allclose(nib.load(path).affine, brain.affine)

    sidecar = json.loads((out / "b_dseg.json").read_text())
    assert sidecar["format_version"] == 1 and sidecar["seed"] == 0
    assert (
        sidecar["inputs"]["image"]["sha256"] == hashlib.sha256(brain.path.read_bytes()).hexdigest()
    )
    assert sidecar["settings"]["optimizer"]["name"] == "csa-de-eda"
    assert sidecar["scores"]["accuracy"] == pytest.approx(
        (voxels(out / "b_dseg.nii.gz") == brain.truth).mean()
    )
    for tissue, millilitres in sidecar["volumes_ml"].items():
        fractions = voxels(out / f"b_label-{tissue}_probseg.nii.gz")
        assert millilitres == pytest.approx(fractions.sum(dtype=float) * 0.008)
    restored = voxels(out / "b_desc-corrected_T1w.nii.gz") * voxels(
        out / "b_desc-bias_fieldmap.nii.gz"
    )
    assert np.allclose(restored, brain.scan, atol=0.01)

    rows = [line.split("\t") for line in (out / "b_dseg.tsv").read_text().splitlines()]
    assert rows[0] == ["index", "name", "abbreviation", "color", "mapping"]
    assert [(row[2], row[4]) for row in rows[1:]] == [("CSF", "3"), ("GM", "1"), ("WM", "2")]
    assert np.asarray(Image.open(out / "b_qc.png")).std() > 30


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--set", "voxel.beta=1"], ["voxel", "Did you mean 'voxels'"]),
        (["--set", "voxels.betta=1"], ["Did you mean 'voxels.beta'"]),
        (["--set", "voxels.beta=-1"], ["voxels.beta", "at least 0"]),
        (["--set", "voxels.beta=nan"], ["voxels.beta", "a number"]),
        (["--set", "voxels.iterations=1.5"], ["whole number"]),
        (["--set", "mixture.weights=1,2"], ["list of 3"]),
        (["--set", "optimizer.crossover=2"], ["from 0 to 1"]),
        (["--set", "beta"], ["NAME=VALUE"]),
        (["--optimizer", "csa-de-ed"], ["Did you mean 'csa-de-eda'"]),
        (["--pipeline", "brian"], ["Did you mean 'brain'"]),
        (["--pipeline", "none.toml"], ["none.toml", "no such file"]),
        (["--save", "probsag"], ["Did you mean 'probseg'"]),
        (["--threads", "0"], ["threads"]),
        (["--mask", "shifted.nii"], ["shifted.nii", "another grid", "99×117×95"]),
        (["--reference", "shifted.nii"], ["shifted.nii", "another grid"]),
        (["--mask", "blank.nii"], ["blank.nii", "empty"]),
        (["--reference", "blank.nii"], ["blank.nii", "labels no voxel"]),
        (["-o", "blank.nii/out"], ["not a folder"]),
    ],
    ids=lambda value: " ".join(value),
)
def test_a_bad_option_gets_one_message_and_no_output(mrseg_cli, brain, tmp_path, arguments, words):
    save(tmp_path / "shifted.nii", brain.truth, brain.affine + np.eye(4, k=3) * 2)
    save(tmp_path / "blank.nii", 0 * brain.truth, brain.affine)
    assert mrseg_cli("segment", brain.path, *arguments).refused(*words)
    assert not (tmp_path / "results").exists()


def test_a_bad_image_gets_one_message_and_no_output(mrseg_cli, tmp_path):
    save(tmp_path / "blank.nii", np.zeros((20, 20, 20), np.uint8))
    (tmp_path / "text.nii").write_text("no image")
    for name, cause in [("none.nii", "no such"), ("blank.nii", "empty"), ("text.nii", "damaged")]:
        assert mrseg_cli("segment", name).refused(name, cause)
    assert not (tmp_path / "results").exists()


def test_no_input_is_overwritten(mrseg_cli, brain, tmp_path):
    reference = save(tmp_path / "b_dseg.nii.gz", brain.truth, brain.affine)
    run = mrseg_cli("segment", brain.path, "-o", tmp_path, "--reference", reference)
    assert run.refused("overwrite")
    assert list(tmp_path.iterdir()) == [reference] and (voxels(reference) == brain.truth).all()


def test_a_pipeline_file_takes_what_it_leaves_out_from_its_base(brain, tmp_path):
    (tmp_path / "mine.toml").write_text('base = "brain-ibsr"\n[optimizer]\npopulation = 20\n')
    settings = mrseg.segment(brain.path, pipeline=tmp_path / "mine.toml").sidecar()["settings"]
    assert settings["optimizer"]["population"] == 20 and settings["optimizer"]["crossover"] == 0.1
    assert settings["mixture"]["weights"] == (0.04, 0.62, 0.34)


def test_the_sample_says_that_it_is_simulated(mrseg_cli, tmp_path):
    """The README's example runs the default pipeline on it."""
    run = mrseg_cli("segment", "--sample", "--pipeline=brain-quick", "--optimizer=em")
    assert run.code == 0 and "is simulated" in run.out
    assert (tmp_path / "results/simulated_qc.png").exists()


@pytest.mark.parametrize(
    ("pipeline", "needless"),
    [("brain", {"scipy.spatial"}), ("brain-ibsr", {"scipy.special", "onnxruntime"})],
)
def test_segmenting_imports_none_of_the_slow_libraries(brain, tmp_path, pipeline, needless):
    mrseg.segment(brain.path, pipeline=pipeline)  # compiling and preparing may import more
    command = [
        sys.executable,
        "-X",
        "importtime",
        "-m",
        "mrseg",
        "segment",
        brain.path,
        "-o",
        tmp_path,
        f"--pipeline={pipeline}",
    ]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    imported = {line.split("|")[-1].strip() for line in log.splitlines()}
    assert "nibabel" in imported
    assert not imported & {"sklearn", "matplotlib", "SimpleITK", "nilearn", "skimage", *needless}


def test_list_names_what_can_be_chosen(mrseg_cli):
    assert all(name in mrseg_cli("list").out for name in ("brain-ibsr", "csa-de-eda", "ibsr18"))
    assert mrseg_cli("list", "optimisers").refused("Did you mean 'optimizers'")


def test_maps_in_the_templates_space_have_niftis_code_for_mni152(brain, tmp_path):
    paths = mrseg.segment(brain.path, extras="mni").save(tmp_path)
    headers = {end: nib.load(path).header for end, path in paths.items() if end.endswith(".gz")}
    codes = [(int(each["sform_code"]), int(each["qform_code"])) for each in headers.values()]
    assert [end.startswith("space-MNI") for end in headers] == [False, True, True]
    assert codes == [(2, 0), (4, 4), (4, 4)]

"""Which files of a folder or a BIDS data set are scans, whose they are, and their tables."""

import json
import os
import subprocess
import sys
from pathlib import Path

import nibabel as nib
import numpy as np
import pytest
from support import rows, save

import mrseg
from mrseg.pipeline import run
from mrseg.pipeline.request import make_request
from mrseg.study.running import task, work
from mrseg.study.sources.reading import read_study
from mrseg.study.table.reading import read_results

THRESHOLDS = "--pipeline=multilevel"


def make(folder, *names):
    """A small image, unlike any other, for each name."""
    for seed, name in enumerate(names):
        data = np.random.default_rng(seed).integers(200, size=(12, 12, 12)).astype(np.uint8)
        save(Path(folder, f"{name}.nii.gz"), data)
    return Path(folder)


def make_bids(folder, *stems):
    names = []
    for stem in stems:
        folders = [part for part in stem.split("_") if part.startswith(("sub-", "ses-"))]
        names.append("/".join([*folders, "anat", f"{stem}_T1w"]))
    return make(folder, *names)


def found(study, root):
    return [scan.image.relative_to(root).as_posix()[: -len(".nii.gz")] for scan in study.scans]


@pytest.mark.parametrize(
    "other",
    [
        *("s1_FLAIR", "s1_3DFlair", "s1_t2_tse", "s1_T2w", "FLAIR/s1", "s1/t2/scan", "s1_dwi"),
        *("s1_FLAIR_to_T1", "s1_T2star", "s1_PD", "s1_CT", "s1_lesions", "aseg", "localizer"),
    ],
)
def test_a_folders_other_images_are_left_out_and_named(tmp_path, other):
    scans = ["CT_004", "PD_003", "T2/s2_T1w", "pat2", "pd/s3", "s1_T1"]
    study = read_study(make(tmp_path, *scans, other))
    assert found(study, tmp_path) == scans
    (notice,) = study.notices
    assert f": {other}.nii.gz." in notice


def test_headers_tell_the_contrast_of_files_with_neutral_names(tmp_path):
    make(tmp_path, "a", "b", "c", "d_t2")
    for name, description in {
        "a": "Ax T1 FLAIR",
        "b": "t2_tirm_dark-fluid",
        "d_t2": "MPRAGE",
    }.items():
        (tmp_path / f"{name}.json").write_text(json.dumps({"SeriesDescription": description}))
    image = nib.load(tmp_path / "c.nii.gz")
    image.header["descrip"] = "Sag T2 CUBE"
    nib.Nifti1Image(image.get_fdata(), None, image.header).to_filename(tmp_path / "c.nii.gz")
    assert found(read_study(tmp_path), tmp_path) == ["a", "d_t2"]
    assert found(read_study(tmp_path, contrast="t2"), tmp_path) == ["c"]


def test_a_pattern_chooses_the_scans(tmp_path):
    folder = make(tmp_path / "plain", "a_t1", "a_t2", "b_t1", "b_t2")
    assert found(read_study(folder, pattern="a_*"), folder) == ["a_t1"]
    assert found(read_study(folder, pattern="*_t2.nii*"), folder) == ["a_t2", "b_t2"]
    bids = make_bids(tmp_path / "bids", "sub-1_acq-a", "sub-1_acq-b")
    assert found(read_study(bids, pattern="*acq-b*"), bids) == ["sub-1/anat/sub-1_acq-b_T1w"]
    with pytest.raises(mrseg.InputError, match=r"fits the pattern 'x\*'. Its files include a_t1"):
        read_study(folder, pattern="x*")
    with pytest.raises(mrseg.InputError, match=r"FLAIR scans: a_flair.*--pattern"):
        read_study(make(tmp_path / "flairs", "a_flair"))


@pytest.mark.parametrize("ids", ["sub-01 sub-02", "1 2", "1.0 2.0", "SUB-01 sub_2", "001 002"])
@pytest.mark.parametrize("layout", ["bids", "inside", "beside"])
def test_participants_get_their_columns(tmp_path, ids, layout):
    first, second = ids.split()
    if layout == "bids":
        folder = make_bids(tmp_path / "scans", "sub-01", "sub-02", "sub-03")
    else:
        folder = make(tmp_path / "scans", "sub-01_ses-a_T1w", "sub-02/t1", "sub-03_T1")
    table = (tmp_path if layout == "beside" else folder) / "participants.tsv"
    table.write_text(f"participant_id\tage\n\tyears\n{second}\t70\n{first}\t82,3\nMean\t76\n")
    study = read_study(folder)
    assert [scan.columns.get("age") for scan in study.scans] == ["82.3", "70", None]
    (notice,) = study.notices
    assert "no row for" in notice and "03" in notice


def test_a_row_that_could_be_two_peoples_goes_to_neither(tmp_path):
    make_bids(tmp_path, "sub-001", "sub-01", "sub-02", "sub-2")
    (tmp_path / "participants.tsv").write_text("participant_id\tage\n1\t50\n2\t60\n")
    ages = [scan.columns.get("age") for scan in read_study(tmp_path).scans]
    assert ages == [None, None, None, "60"]
    (tmp_path / "participants.tsv").write_text("participant_id\tage\n2\t50\nsub-2\t60\n")
    with pytest.raises(mrseg.InputError, match="lines 2 and 3"):
        read_study(tmp_path)


def test_a_sessions_columns_replace_the_participants(tmp_path):
    make_bids(tmp_path, "sub-1_ses-a", "sub-1_ses-b")
    (tmp_path / "participants.tsv").write_text("participant_id\tage\nsub-1\t50\n")
    (tmp_path / "sub-1/sub-1_sessions.tsv").write_text("session_id\tage\nses-b\t52\n")
    assert [scan.columns["age"] for scan in read_study(tmp_path).scans] == ["50", "52"]


def test_a_manifests_totals_units_and_decimal_commas(tmp_path):
    (tmp_path / "m.csv").write_text(
        "subject;image;age;income\n;;years;EUR\na;a.nii;82,3;1,234\nTotal;t.nii;7;5\nMean;;44,6;\n"
    )
    study = read_study(tmp_path / "m.csv")
    assert [scan.subject for scan in study.scans] == ["a", "Total"]
    assert study.scans[0].columns == {"age": "82.3", "income": "1,234"}
    for notice, word in zip(study.notices, ("line 2", "line 5", "stays text"), strict=True):
        assert word in notice


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("My study\nparticipant_id;T1w\n1;a.nii\n", "Line 2 has: participant_id, T1w."),
        ("subject,image\n\n1,a.nii\n2,\n", "line 4 lacks"),
        ("subject,image\n1,a.nii\n2,b.nii\nsub-1,c.nii\n", "lines 2 and 4"),
    ],
)
def test_errors_in_a_manifest_give_the_line(tmp_path, text, message):
    (tmp_path / "m.csv").write_text(text)
    with pytest.raises(mrseg.InputError, match=message):
        read_study(tmp_path / "m.csv")


def test_a_table_of_results_may_have_totals_but_no_text_for_a_number(tmp_path):
    text = "subject,status,volume_GM_ml\n,,ml\na,ok,600\nb,ok,{}\nTotal,,=SUM(C3:C4)\n"
    (tmp_path / "results.csv").write_text(text.format(500))
    assert [row["volume_GM_ml"].value for row in read_results(tmp_path)[0]] == [600, 500]
    (tmp_path / "results.csv").write_text(text.format("?"))
    with pytest.raises(mrseg.InputError, match=r"line 4 has '\?' for volume_GM_ml"):
        read_results(tmp_path)


def test_one_image_under_two_subjects_is_named(mrseg_cli):
    make(".", "a", "b")
    Path("c.nii.gz").write_bytes(Path("a.nii.gz").read_bytes())
    assert "c has the same image as a" in mrseg_cli("batch", ".", THRESHOLDS, "--jobs=1").err
    assert ["same image" in row["warnings"] for row in rows("results/results.csv")] == [0, 0, 1]


def test_it_is_called_as_every_bids_app(mrseg_cli):
    make_bids("raw", "sub-01", "sub-02", "sub-03")
    command = ["batch", "raw", "out"]
    assert mrseg_cli(*command, "group", THRESHOLDS).refused("participant level")
    chosen = ["--participant_label", "01", "03", "--jobs=1"]
    assert mrseg_cli(*command, "participant", THRESHOLDS, *chosen).code == 0
    Path("out/results.csv").unlink()
    assert mrseg_cli(*command, "group", THRESHOLDS).code == 0
    assert [row["subject"] for row in rows("out/results.csv")] == ["01", "03"]
    assert mrseg_cli(*command).refused("BIDS OUT participant")


def test_each_input_is_read_once_for_its_checksum(monkeypatch, tmp_path):
    (scan,) = read_study(make(tmp_path, "a")).scans
    read, checksum = [], task.checksum
    for module in (task, run):
        monkeypatch.setattr(module, "checksum", lambda path: read.append(path) or checksum(path))
    monkeypatch.setattr(work, "threadpool_limits", lambda *_, **__: None)
    request = make_request("multilevel")
    assert work.perform([task.Task(scan, request, tmp_path / "out")]) == [""]
    assert read == [scan.image]


def results(folder, volumes):
    folder.mkdir()
    lines = [f"{name[4]},ok,sub-{name[4]}/anat/{name},{ml}\n" for name, ml in volumes.items()]
    (folder / "results.csv").write_text("subject,status,output,volume_GM_ml\n" + "".join(lines))
    return folder


def test_compare_pairs_only_like_scans(tmp_path, caplog):
    first = results(tmp_path / "a", {"sub-1": 600, "sub-1_ce-gad": 300, "sub-2_acq-x": 500})
    second = results(tmp_path / "b", {"sub-1": 610, "sub-2_acq-y": 900})
    assert list(mrseg.compare(first, second)["mean_difference"]) == [10]
    assert "1 (ce-gad), 2 (acq-x)" in caplog.text and "2 (acq-y)" in caplog.text

    throughout = results(tmp_path / "c", {"sub-1_acq-z": 611, "sub-2_acq-z": 903})
    assert list(mrseg.compare(second, throughout)["mean_difference"]) == [2]
    assert "different scans of the same session are paired" in caplog.text


def test_a_preprocessed_t1_gives_valid_names_and_its_t2_may_not_replace_it(mrseg_cli, brain):
    stem = "raw/sub-01/anat/sub-01_acq-x_space-MNI152NLin2009cAsym_res-2_desc-preproc"
    for suffix in ("T1w", "T2w"):
        save(Path(f"{stem}_{suffix}.nii.gz"), brain.scan, brain.affine)
    command = ["batch", "raw", "--save=probseg,mask,corrected,regions,mni,transforms", "--one-file"]
    assert mrseg_cli(*command).code == 0 and "1 already done" in mrseg_cli(*command).out
    (row,) = rows("results/results.csv")
    assert (row["acq"], row["space"]) == ("x", "MNI152NLin2009cAsym")
    (regions,) = Path("results").rglob("*desc-regions_dseg.nii.gz")
    table = Path(str(regions).replace(".nii.gz", ".tsv")).read_text().splitlines()
    assert len(table) - 1 == nib.load(regions).get_fdata().max() > 100

    validator = [Path(sys.executable).with_name("bids-validator-deno"), "results", "--json"]
    quiet = os.environ | {"DENO_NO_UPDATE_CHECK": "1"}
    report = json.loads(subprocess.run(validator, capture_output=True, env=quiet).stdout)
    assert [issue for issue in report["issues"]["issues"] if issue["severity"] == "error"] == []

    assert mrseg_cli(*command, "--set=mixture.contrast=t2").refused("another output folder")
    assert rows("results/results.csv") == [row]


def test_replacing_another_scans_results_is_said(mrseg_cli):
    make(".", "a/t1", "b/t1")
    said = [mrseg_cli("segment", f"{name}/t1.nii.gz", THRESHOLDS).err for name in "aab"]
    assert ["replace those of another scan" in text for text in said] == [False, False, True]

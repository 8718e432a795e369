"""Intensities, references, tables and outputs, as users have them."""

import errno
from pathlib import Path

import nibabel as nib
import numpy as np
import pytest
from PIL import Image
from scipy import ndimage
from support import agreement, rows, save, voxels

import mrseg
from mrseg._runtime.output import write_whole
from mrseg.pipeline.definition import load_pipeline
from mrseg.study.sources.manifest import read_manifest


@pytest.mark.parametrize("seed", range(2))
def test_flips_axis_order_scale_and_padding_change_nothing(brain, clean_result, tmp_path, seed):
    rng = np.random.default_rng(seed)
    margins, turn = rng.integers(9, size=(3, 2)), np.c_[rng.permutation(3), rng.choice([-1, 1], 3)]
    padded = np.pad(brain.scan, margins) * np.float32(2.0 ** rng.integers(-10, 10))
    nib.Nifti1Image(padded, brain.affine).as_reoriented(turn).to_filename(tmp_path / "a.nii")
    result = mrseg.segment(tmp_path / "a.nii", extras="probseg,bias")
    paths = result.save(tmp_path)
    labels = nib.as_closest_canonical(nib.load(paths["dseg.nii.gz"]))
    assert (labels.get_fdata() == np.pad(clean_result.labels.data, margins)).all()
    for end, volume in result.images.items():
        again = mrseg.load(paths[f"{end}.nii.gz"])
        assert (again.data == volume.data).all() and (again.affine == volume.affine).all()


@pytest.mark.parametrize(
    "change", ["tiny", "huge", "z", "z in brain", "hot", "nan", "inf", "holes"]
)
def test_odd_intensities_give_practically_the_same_labels(
    brain, clean_result, quick_result, change
):
    scan, inside = brain.scan.astype(np.float32), brain.scan > 0
    few = inside & (np.random.default_rng(0).random(scan.shape) < 2e-4)
    changed = {
        "tiny": scan * 0.001,
        "huge": scan * 1000,
        "z": (scan - scan[inside].mean()) / scan[inside].std(),
        "z in brain": inside * (scan - scan[inside].mean()) / scan[inside].std(),
        "hot": np.where(few, 1e5, scan),
        "nan": np.where(inside, scan, np.nan),
        "inf": np.where(inside, scan, -np.inf),
        "holes": np.where(few, np.nan, scan),
    }[change]
    expected = clean_result if change in ("z in brain", "holes") else quick_result
    result = mrseg.segment(changed, spacing=(2, 2, 2), pipeline=expected.provenance["pipeline"])
    assert agreement(result.labels.data, expected.labels.data) > 0.985
    missing = (~np.isfinite(changed)).sum()
    assert result.warnings == [
        f"the array: {missing:,} voxels are NaN or infinite, and are left out."
    ] * bool(missing)


@pytest.mark.parametrize("pipeline", ["brain", "brain-ibsr", "lung", "lena", "multilevel"])
def test_noise_and_blanks_are_never_a_quiet_success(brain, pipeline):
    noise = np.random.default_rng(0).normal(100, 20, brain.scan.shape)
    in_brain = [noise * (brain.truth > 0), brain.truth > 0] if "brain" in pipeline else []
    for image in (noise, noise * 0, noise * np.nan, *in_brain):
        try:
            assert "noise" in mrseg.segment(image, spacing=(2, 2, 2), pipeline=pipeline).warnings[0]
        except mrseg.InputError as error:
            assert any(cause in str(error) for cause in ("noise", "constant", "same intensity"))


@pytest.mark.parametrize("coding", ["rounded", "turned", "ibsr20", "bids", "float"])
def test_a_reference_is_understood(brain, tmp_path, coding):
    values = {"ibsr20": [0, 128, 192, 254], "bids": [0, 3, 1, 2]}.get(coding, [0, 1, 2, 3])
    labels = np.array(values, np.float32 if coding == "float" else np.uint8)[brain.truth]
    image = nib.Nifti1Image(labels, brain.affine + np.eye(4, k=3) * 2e-5 * (coding == "rounded"))
    if coding == "turned":
        image = image.as_reoriented([[1, -1], [2, 1], [0, -1]])
    if coding == "bids":
        (tmp_path / "a_dseg.tsv").write_text(
            "index\tname\n1\tGray Matter\n2\tWhite Matter\n3\tCSF\n"
        )
    image.to_filename(tmp_path / "a_dseg.nii.gz")
    assert (
        mrseg.evaluate(brain.truth_path, tmp_path / "a_dseg.nii.gz", surfaces=False).accuracy == 1
    )


def test_an_unknown_coding_is_named_with_its_remedy(mrseg_cli, brain):
    save(Path("tens.nii"), brain.truth * 10, brain.affine)
    for command in (["evaluate", brain.truth_path], ["segment", brain.path, "--reference"]):
        assert mrseg_cli(*command, "tens.nii").refused("tens.nii", "--reference-map 10=1,20=2,30=3")
        assert mrseg_cli(*command, "tens.nii", "--reference-map", "10=1,20=2,30=3").code == 0


def test_a_label_missing_from_both_is_undefined_and_from_one_is_zero():
    scores = mrseg.evaluate(np.array([[2, 2, 0]]), np.array([[2, 2, 3]]), spacing=(1, 1))
    assert [label.dice for label in scores.labels.values()] == [
        None,
        1,
        0,
    ] and scores.mean_dice == 0.5


CLEAN = "subject,image,site\n007,scans/é.nii,Zürich\n"
SAVED = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "windows": CLEAN.replace(",", ";").replace("\n", "\r\n").replace("/", "\\").encode("cp1252"),
    "title": ("Our study, 2026\n,,\n\n" + CLEAN + ",,\n\n").encode(),
    "case": CLEAN.replace("subject,image", " Subject , IMAGE").encode(),
    "quoted": 'sep=;\n"subject";"image";"site";\r"007";"scans/é.nii";"Zürich";\r'.encode(),
}


@pytest.mark.parametrize("form", SAVED)
def test_a_manifest_is_read_however_it_was_saved(tmp_path, form):
    (tmp_path / "m.csv").write_bytes(SAVED[form])
    (scan,) = read_manifest(tmp_path / "m.csv", Path("root")).scans
    assert (scan.subject, scan.image, scan.columns) == (
        "007",
        Path("root/scans/é.nii"),
        {"site": "Zürich"},
    )


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("subject,image\nsub-01,a.nii\n01,b.nii\n", "01 is listed twice"),
        ("subject,file\n1,a.nii\n", "names the columns subject and image"),
        ("subject,image\n1,a,b.nii\n", "line 2 has more cells"),
        ("subject,image,Image\n1,a,b\n", "two columns"),
        ("subject,image\n,a.nii\n", "lacks its subject"),
        ("subject,image\n", "lists no scan"),
        ("PK\x03\x04", "workbook"),
    ],
)
def test_an_ambiguous_manifest_is_refused(mrseg_cli, text, cause):
    Path("m.csv").write_text(text)
    assert mrseg_cli("batch", "m.csv").refused("m.csv", cause)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_pipeline_file_is_read_however_it_was_saved(tmp_path, encoding):
    (tmp_path / "p.toml").write_bytes("# é\r\n[voxels]\r\nbeta = 0.7\r\n".encode(encoding))
    assert load_pipeline(tmp_path / "p.toml").method.voxels.beta == 0.7


@pytest.mark.parametrize("fault", [OSError(errno.ENOSPC, "No space left"), KeyboardInterrupt()])
def test_a_failed_write_leaves_what_was_there(monkeypatch, tmp_path, fault):
    write_whole({tmp_path / "a": b"old", tmp_path / "b": b"old"})
    write_bytes = Path.write_bytes

    def failing(path, content):
        write_bytes(path, content[:2])
        if content == b"second":
            raise fault

    monkeypatch.setattr(Path, "write_bytes", failing)
    with pytest.raises((mrseg.InputError, KeyboardInterrupt)):
        write_whole({tmp_path / "a": b"first", tmp_path / "b": b"second"})
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == {
        "a": b"old",
        "b": b"old",
    }


def test_odd_paths_work(mrseg_cli, brain, clean_result):
    path = save(Path("my scans/é 患者 [1].v2_T1w.nii"), brain.scan, brain.affine)
    assert mrseg_cli("segment", path, "-o", "a b/ü").code == 0
    assert (voxels("a b/ü/é 患者 [1].v2_dseg.nii.gz") == clean_result.labels.data).all()


@pytest.mark.parametrize(
    "content", [CLEAN.encode() + b"\xff", "subject,image\n患者,a".encode("gbk")]
)
def test_an_encoding_that_would_be_misread_is_refused(mrseg_cli, content):
    Path("m.csv").write_bytes(content)
    assert mrseg_cli("batch", "m.csv").refused("m.csv", "line 2", "UTF-8")


@pytest.mark.parametrize("change", ["splines", "z-scored", "shifted"])
def test_a_stripped_brain_with_an_untidy_background_is_no_head(brain, quick_result, change):
    scan = brain.scan.astype(np.float32)
    if change == "splines":
        scan = ndimage.shift(scan, 0.02, order=3)
    else:
        scan = np.pad((scan - 700) / 200 if change == "z-scored" else scan - 1, 3)
    result = mrseg.segment(scan, spacing=(2, 2, 2), pipeline="brain-quick")
    assert result.details["mask"]["source"] == "stripped" and "non-uniform" in result.warnings[0]
    assert result.volumes_ml == pytest.approx(quick_result.volumes_ml, rel=0.06)
    grey = quick_result.details["parameters"]["means"]["GM"]
    expected = (grey - 700) / 200 if change == "z-scored" else grey
    assert result.details["parameters"]["means"]["GM"] == pytest.approx(
        expected, rel=0.02, abs=0.05
    )


def test_a_resampled_mask_is_cut_at_a_half(brain):
    mask = ndimage.shift((brain.truth > 0).astype(float), 0.3, order=3)
    assert (
        mask.max() > 1
        and (
            (mrseg.segment(brain.path, pipeline="brain-quick", mask=mask).labels.data > 0)
            == (mask > 0.5)
        ).all()
    )


def test_a_volume_is_checked_like_a_file(brain):
    assert mrseg.load(mrseg.Volume(brain.scan[..., None], brain.affine.tolist())).data.ndim == 3
    for data, affine in [(brain.scan * 1j, brain.affine), (brain.scan, np.diag([1, 0, 1, 1]))]:
        with pytest.raises(mrseg.InputError):
            mrseg.segment(mrseg.Volume(data, affine))


def test_labels_taken_for_a_scan_are_flagged(brain):
    assert "label image" in mrseg.segment(brain.truth_path, pipeline="brain-quick").warnings[0]


def test_no_coding_is_changed_or_mistaken_in_silence(mrseg_cli, brain):
    save(Path("a_dseg.nii"), np.array([0, 3, 1, 2], np.uint8)[brain.truth], brain.affine)
    save(Path("mine.nii"), brain.truth, brain.affine)
    Path("m.csv").write_text(f"subject,image,reference\na,{brain.path},a_dseg.nii\n")
    assert mrseg_cli("batch", "m.csv", "--pipeline=brain-quick").code == 0
    assert "--reference-map 1=2,2=3,3=1" in rows("results/results.csv")[0]["warnings"]

    Path("dseg.tsv").write_text("index\tname\n1\tGM\n2\tWM\n3\tCSF\n")
    assert mrseg_cli("batch", "m.csv", "--pipeline=brain-quick").code == 0
    (row,) = rows("results/results.csv")
    assert float(row["dice_WM"]) > 0.9 and "renumbered" in row["warnings"]
    assert mrseg.evaluate("mine.nii", brain.truth_path, surfaces=False).accuracy == 1

    Path("dseg.tsv").write_text("index\tname\n1\tCortex\n2\tWM\n3\tCSF\n")
    assert mrseg_cli("evaluate", "mine.nii", "a_dseg.nii").refused("dseg.tsv", "label 1")


def test_a_palettes_indices_are_the_labels(tmp_path):
    labels = np.arange(16, dtype=np.uint8).reshape(4, 4) % 3
    picture = Image.fromarray(labels)
    picture.save(tmp_path / "grey.png")
    picture.putpalette([0, 0, 255, 0, 255, 0, 255, 0, 0])
    picture.save(tmp_path / "colour.png")
    assert mrseg.evaluate(tmp_path / "grey.png", tmp_path / "colour.png").accuracy == 1


def test_extras_add_up_and_old_ones_are_pointed_out(mrseg_cli, brain):
    assert (
        mrseg_cli(
            "segment", brain.path, "--pipeline=brain-quick", "--save", "bias", "--save", "mask"
        ).err
        == ""
    )
    run = mrseg_cli("segment", brain.path, "--pipeline=brain-quick", "--save", "mask")
    assert "b_desc-bias_fieldmap.nii.gz" in run.err and "mask" not in run.err

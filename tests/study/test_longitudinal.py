"""Simulated visits whose true change is known."""

import json
from pathlib import Path

import numpy as np
import pytest
from nibabel.affines import from_matvec
from pinned_cases import flair, in_a_head, lesions_of, with_lesions
from scipy import ndimage
from scipy.spatial.transform import Rotation
from support import dice, open_report, rows, save, voxels

import mrseg
from mrseg.brain import phantom
from mrseg.study.running import batch

KEPT, DRIFT = 0.95, 1.015  # of the brain's volume, and of all volumes in the scanner
TURN = from_matvec(Rotation.from_rotvec([0.1, 0, 0.05]).as_matrix(), [4, -20, 30])
MANIFEST = """subject,session,image,years
ann,late,late.nii,2
ann,early,early.nii,0
ann,broken,broken.nii,1
bo,1,bo.nii,0
"""


def shrunken(brain):
    """The fractions of a smaller brain, with CSF where it has left its skull."""
    middle, zoom = np.array(ndimage.center_of_mass(brain.truth > 0)), KEPT ** (-1 / 3)
    grey, white = (
        ndimage.affine_transform(part, zoom * np.eye(3), middle * (1 - zoom)).clip(0, 1)
        * (brain.truth > 0)
        for part in np.moveaxis(brain.fractions, -1, 0)[1:]
    )
    return np.stack([np.maximum((brain.truth > 0) - grey - white, 0), grey, white], axis=-1)


@pytest.fixture(scope="module")
def study(brain, tmp_path_factory):
    folder, smaller = tmp_path_factory.mktemp("visits"), shrunken(brain)
    save(folder / "early.nii", in_a_head(brain.scan, brain.truth)[0], brain.affine)
    late, _ = in_a_head(phantom.simulate(smaller, np.random.default_rng(7), bias=0.3), brain.truth)
    flipped = from_matvec(np.diag([-1, 1, 1]), [len(late) - 1, 0, 0])
    save(folder / "late.nii", late[::-1], TURN @ np.diag([DRIFT, 1, 1, 1]) @ brain.affine @ flipped)
    save(folder / "bo.nii", brain.scan, brain.affine)
    (folder / "broken.nii").write_bytes(b"no image")
    (folder / "study.csv").write_text(MANIFEST)
    table = mrseg.batch(
        folder / "study.csv", folder / "results", extras=["aseg"], longitudinal=True
    )
    return folder, table.set_index("session"), smaller


def test_a_known_loss_is_seen_within_one_skull_and_without_the_scanners_drift(study, brain):
    folder, table, smaller = study
    change = (
        table.filter(like="volume_").loc["late"] / table.filter(like="volume_").loc["early"] - 1
    )
    for region in ("WM", "GM", "Left-Thalamus", "Right-Putamen", "Left-Lateral-Ventricle"):
        assert change[f"volume_{region}_ml"] == pytest.approx(KEPT - 1, rel=0.3), region
    assert change["volume_intracranial_ml"] == pytest.approx(0, abs=1e-9)
    scales = [
        json.loads((folder / f"results/{output}_dseg.json").read_text())["longitudinal"][
            "skull_scale"
        ]
        for output in table.loc[["late", "early"], "output"]
    ]
    assert scales[0] / scales[1] == pytest.approx(DRIFT, abs=0.002)

    labels = mrseg.load(folder / f"results/{table.loc['late', 'output']}_dseg.nii.gz")
    assert labels.affine == pytest.approx(mrseg.load(folder / "late.nii").affine)
    assert dice(labels.data[::-1][8:-8, 8:-8, 8:-8] == 3, phantom.true_labels(smaller) == 3) > 0.93


def test_a_bad_visit_fails_alone_and_a_single_one_keeps_its_own_result(study, clean_result):
    _, table, _ = study
    assert table["status"].tolist() == ["ok", "ok", "failed", "ok"]
    assert "broken.nii" in table.loc["broken", "error"]
    assert set(table["method"].drop("broken")) == {"network+longitudinal"}
    alone = {name: value for name, value, _ in clean_result.measures}
    assert table.loc["1", list(alone)].to_dict() == pytest.approx(alone, nan_ok=True)
    assert set(table.filter(like="volume_")) - set(alone) == {"volume_intracranial_ml"}


def test_a_new_visit_redoes_that_person_alone(study, monkeypatch):
    folder, given = study[0], []

    def stop(works, jobs):
        given.extend(works)
        raise KeyboardInterrupt

    monkeypatch.setattr(batch, "run_locally", stop)

    def to_do(manifest, **options):
        given.clear()
        (folder / "more.csv").write_text(manifest)
        with pytest.raises(KeyboardInterrupt):
            mrseg.batch(folder / "more.csv", folder / "results", extras=["aseg"], **options)
        return [[task.scan.session for task in work] for work in given]

    assert to_do(f"{MANIFEST}cy,1,bo.nii,0", longitudinal=True) == [
        ["late", "early", "broken"],
        ["1"],
    ]
    without_broken = MANIFEST.replace("ann,broken,broken.nii,1\n", "")
    assert to_do(without_broken, longitudinal=True) == [["late", "early"]]
    assert to_do(f"{MANIFEST}bo,2,early.nii,1", longitudinal=True, participants="bo") == [
        ["1", "2"]
    ]
    assert to_do(without_broken) == [["late"], ["early"], ["1"]]


def test_the_report_flips_between_visits_and_shows_where_the_brain_shrank(study, page):
    open_report(page, study[0] / "results/report.html")
    page.click("tbody tr:has-text('session late')")
    page.wait_for_selector("#viewer[data-shown*=late]")
    assert page.locator("#flips button").all_inner_texts() == [
        "ann (session early)",
        "ann (session late)",
    ]
    assert page.locator("#courses canvas").count() >= 5
    assert "Jacobian determinants" in page.inner_text("#methods")
    page.keyboard.press("5")
    blue, red = page.evaluate("""() => {
        const canvas = document.querySelector(".plane");
        const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
        const bluer = [...data].map((red, at) => (at % 4 ? 0 : data[at + 2] - red));
        return [1, -1].map((sign) => bluer.filter((by) => sign * by > 40).length);
    }""")
    assert blue > 10_000 and blue > 10 * red
    page.keyboard.press("v")
    page.wait_for_selector("#viewer[data-shown*=early]")
    page.get_by_text("bo (session 1)", exact=True).click()  # ann's warnings hold this name too
    assert page.is_hidden("#visits") and page.is_hidden("#course")


def with_other_folds(brain):
    """Another person's scan. Unlike the template, it is not symmetric."""
    noise = np.random.default_rng(0).normal(size=(3, *brain.truth.shape))
    folds = ndimage.gaussian_filter(noise, (0, 4, 4, 4))
    sources = np.indices(brain.truth.shape) + 2.5 * folds / folds.std()
    return ndimage.map_coordinates(brain.scan, sources, order=1)


def test_a_mirrored_visit_is_named_as_such(mrseg_cli, brain):
    scan = with_other_folds(brain)
    save(Path("1.nii"), scan, brain.affine)
    save(Path("2.nii"), scan[::-1], TURN @ brain.affine)
    Path("m.csv").write_text("subject,session,image\na,1,1.nii\na,2,2.nii\n")
    assert mrseg_cli("batch", "m.csv", "--longitudinal").code == 1
    for row, other in zip(rows("results/results.csv"), ["2.nii", "1.nii"], strict=True):
        assert "mirror image of" in row["error"] and other in row["error"]


def test_two_people_under_one_subject_are_refused(mrseg_cli, brain):
    save(Path("other.nii"), with_other_folds(brain), brain.affine)
    Path("m.csv").write_text(f"subject,session,image\na,1,{brain.path}\na,2,other.nii\n")
    assert mrseg_cli("batch", "m.csv", "--longitudinal").code == 1
    first, second = rows("results/results.csv")
    assert "another person than" in first["error"] and "other.nii" in first["error"]
    assert second["status"] == "failed"
    assert mrseg_cli("batch", "m.csv", "--longitudinal", "--pipeline=brain-quick").refused("atlas")


def test_new_lesions_and_a_new_cavity_are_not_smoothed_away(mrseg_cli, brain):
    x, y, z = np.indices(brain.truth.shape)
    cavity = ((x - 68) ** 2 + (y - 50) ** 2 + (z - 45) ** 2 < 9**2) & (brain.truth > 0)
    save(Path("t1.nii"), np.where(cavity, 280, 0.85 * with_lesions(brain).data), brain.affine)
    save(Path("flair.nii"), np.where(cavity, 45, flair(brain).data), brain.affine)
    healthy = brain.fractions @ (0.15, 1.15, 1) + np.random.default_rng(3).normal(0, 0.05, x.shape)
    save(Path("healthy.nii"), np.abs(healthy), brain.affine)
    Path("m.csv").write_text(
        f"subject,session,image,flair\na,1,{brain.path},healthy.nii\na,2,t1.nii,flair.nii\n"
    )
    options = "--with=flair", "--set=focal.find=false"  # so that only the warps find the cavity
    assert mrseg_cli("batch", "m.csv", "--longitudinal", *options).code == 0

    before, after = rows("results/results.csv")
    assert float(before["volume_lesions_ml"]) < 0.1
    assert float(after["volume_lesions_ml"]) == pytest.approx(
        lesions_of(brain).sum() * 0.008, rel=0.2
    )
    assert float(after["volume_WM-hypointensities_ml"]) == pytest.approx(
        float(after["volume_lesions_ml"]), rel=0.02
    )
    assert (voxels(f"results/{after['output']}_dseg.nii.gz")[cavity] == 1).mean() > 0.9
    gained = float(after["volume_CSF_ml"]) - float(before["volume_CSF_ml"])
    assert gained == pytest.approx((1 - brain.fractions[cavity, 0]).sum() * 0.008, rel=0.25)
    assert "more than a deformation" in after["warnings"]


def test_another_voxel_size_and_contrast_get_warnings(mrseg_cli, brain):
    faint = brain.fractions @ (280, 800, 1000) + np.random.default_rng(3).normal(
        0, 30, brain.scan.shape
    )
    thick = np.abs(faint * (brain.truth > 0))[:, :, :94].reshape(99, 117, 47, 2).mean(axis=-1)
    save(Path("thick.nii"), thick, brain.affine @ from_matvec(np.diag([1, 1, 2]), [0, 0, 0.5]))
    Path("m.csv").write_text(f"subject,session,image\na,1,{brain.path}\na,2,thick.nii\n")
    assert mrseg_cli("batch", "m.csv", "--longitudinal").code == 0
    before, after = rows("results/results.csv")
    for row in (before, after):
        assert "2×2×2 and 2×2×4 mm" in row["warnings"] and "differ in contrast" in row["warnings"]
    assert float(after["volume_WM_ml"]) == pytest.approx(float(before["volume_WM_ml"]), rel=0.03)

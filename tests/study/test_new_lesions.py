"""Simulated visits whose lesions' true change is known, and the page on that person."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pytest
from nibabel.affines import apply_affine, from_matvec
from scipy import ndimage
from scipy.spatial.transform import Rotation
from support import open_report, printed_sheets, rows, save, voxels

import mrseg
from mrseg.brain.change.new_lesions import _visit_before
from mrseg.method import Job
from mrseg.study.running import batch

TURN = from_matvec(Rotation.from_rotvec([0.1, 0, 0.05]).as_matrix(), [4, -20, 30])
# Each has its centre, and its radius in mm before and after.
LESIONS = {
    "unchanged": ((22, 26, 14), 5, 5),
    "new": ((-22, 26, 14), 0, 3),
    "enlarged": ((26, -12, 32), 4, 8),
    "shrunk": ((-28, -42, 28), 5, 0),
    "old beside a new one": ((-26, -22, 34), 3, 3),
    "new beside an old one": ((-25, -11, 32), 0, 8),
}
MANIFEST = """subject,session,image,flair,date
ann,a,t1.nii,late.nii,2021-07-01
ann,b,turned.nii,early.nii,2020-07-01
"""


def ball(brain, centre, radius):
    points = apply_affine(brain.affine, np.moveaxis(np.indices(brain.truth.shape), 0, -1))
    return np.linalg.norm(points - centre, axis=-1) < radius


@pytest.fixture(scope="module")
def study(brain, tmp_path_factory):
    """The FLAIRs also differ in pose, units, shading, noise and the lesions' contrast."""
    folder, rng = tmp_path_factory.mktemp("lesions"), np.random.default_rng(0)
    shading = np.linspace(0.85, 1.15, len(brain.scan))[:, None, None]
    for name, visit, contrast, gain, affine in (
        ("early", 1, 1.55, 300 * shading, TURN @ brain.affine),
        ("late", 2, 1.75, 800 / shading, brain.affine),
    ):
        mask = np.any([ball(brain, each[0], each[visit]) for each in LESIONS.values()], axis=0)
        clean = np.where(mask, contrast, brain.fractions @ (0.15, 1.15, 1))
        noisy = ndimage.gaussian_filter(clean, 0.4) + rng.normal(0, 0.03, clean.shape)
        save(folder / f"{name}.nii", gain * np.abs(noisy), affine)
    save(folder / "t1.nii", brain.scan, brain.affine)
    save(folder / "turned.nii", brain.scan, TURN @ brain.affine)
    (folder / "m.csv").write_text(MANIFEST)
    mrseg.batch(folder / "m.csv", folder / "results", with_="flair", longitudinal=True, threads=2)
    return folder


def test_each_kind_of_change_is_told_apart_and_nothing_else_is_marked(study, brain):
    late, early = rows(study / "results/results.csv")
    changes = voxels(study / f"results/{late['output']}_desc-lesionchange_dseg.nii.gz")
    found, truly_gained = {}, 0
    for name, (centre, before, after) in LESIONS.items():
        changed = ball(brain, centre, before) ^ ball(brain, centre, after)
        found[name] = np.bincount(
            changes[changed if changed.any() else ball(brain, centre, before)]
        ).argmax()
        truly_gained += 0.008 * changed.sum() * (after > before)
    assert list(found.values()) == [0, 1, 2, 3, 0, 1]
    assert ndimage.label(changes, np.ones((3, 3, 3)))[1] == 4

    assert (late["new_lesion_count"], early["new_lesion_count"]) == ("2", "")
    assert float(late["volume_new-lesions_ml"]) == pytest.approx(
        0.008 * np.isin(changes, (1, 2)).sum()
    )
    assert float(late["volume_new-lesions_ml"]) == pytest.approx(truly_gained, rel=0.25)
    sidecar = json.loads((study / f"results/{late['output']}_dseg.json").read_text())
    assert sidecar["lesion_change"]["since"].endswith("turned.nii")
    assert "detected by subtracting" in (study / "results/report.html").read_text("utf-8")
    assert "volume_Left-Thalamus_ml" in {
        row["measure"] for row in rows(study / "results/change.csv")
    }


def test_a_corrected_date_redoes_a_person_only_if_it_changes_their_order(
    study, monkeypatch, tmp_path
):
    redone = []
    monkeypatch.setattr(batch, "run_locally", lambda works, jobs: redone.extend(works) or iter(()))
    shutil.copytree(study / "results", tmp_path / "results")
    for year, count in (("2022", 0), ("2019", 1)):
        (study / "other.csv").write_text(MANIFEST.replace("2021", year))
        mrseg.batch(study / "other.csv", tmp_path / "results", with_="flair", longitudinal=True)
        assert len(redone) == count


def test_a_visit_is_compared_with_the_one_just_before_it():
    job = Job(*[None] * 10)
    jobs = [replace(job, visit_rank=rank) for rank in (3, 0, None, 1, 1)]
    assert [_visit_before(at, jobs) for at in range(5)] == [3, None, None, 1, 1]


def test_the_report_leads_to_a_page_with_the_visits_side_by_side(study, page):
    open_report(page, study / "results/report.html")
    assert "from ann (session b) to ann (session a)" in page.inner_text("#span")
    page.click("#person-page")
    page.wait_for_selector("#findings")
    assert "2 new" in page.inner_text("#findings") and "1 enlarged" in page.inner_text("#findings")
    captions = page.locator("#pictures figcaption span:nth-child(2)").all_inner_texts()
    assert captions[:2] == ["2020-07-01", "2021-07-01"] and "2021-07-01, FLAIR" in captions
    assert page.evaluate("[...document.images].filter((image) => image.naturalWidth).length") == 9
    assert printed_sheets(page) == 2

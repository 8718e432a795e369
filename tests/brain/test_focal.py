"""Masses and cavities: balls in a simulated brain, which the network's simulator did not draw."""

import json
from pathlib import Path

import numpy as np
import pytest
from nibabel.affines import apply_affine
from pinned_cases import flair, in_a_head
from scipy import ndimage
from support import dice, open_report, rows, save, voxels

import mrseg
from mrseg.report.methods import kind_of
from mrseg.structures import DEEP

LEFT_FRONTAL, RIGHT_TEMPORAL = (-28, 14, 22), (48, -18, -12)


def ball(brain, centre_mm, radius_mm):
    points = apply_affine(brain.affine, np.moveaxis(np.indices(brain.truth.shape), 0, -1))
    return (np.linalg.norm(points - centre_mm, axis=-1) < radius_mm) & (brain.truth > 0)


def painted(brain, region, of_white):
    """The scan, with a mottled `region` that has a fraction of white matter's brightness."""
    mottling = ndimage.gaussian_filter(np.random.default_rng(0).normal(0, 0.5, region.shape), 1)
    level = of_white * np.median(brain.scan[brain.truth == 3])
    return mrseg.Volume(np.where(region, level * (1 + mottling), brain.scan), brain.affine)


@pytest.fixture(scope="module")
def mass(brain):
    return ball(brain, LEFT_FRONTAL, 21)


@pytest.fixture(scope="module")
def found(brain, mass):
    return mrseg.segment(painted(brain, mass, 0.62), extras="aseg")


def test_a_mass_is_found_and_is_no_tissue(found, mass, clean_result):
    focal = found.images["desc-focal_dseg"].data
    assert set(np.unique(focal)) == {0, 1} and dice(focal == 1, mass) > 0.85
    assert not found.labels.data[focal == 1].any()
    assert ((found.label_maps["aseg"].data == 190) == (focal == 1)).all()
    measures = {name: value for name, value, _ in found.measures}
    assert measures["volume_mass_ml"] == pytest.approx((focal == 1).sum() * 0.008)
    assert measures["volume_cavity_ml"] == 0
    total_ml = sum(found.volumes_ml.values()) + measures["volume_mass_ml"]
    assert total_ml == pytest.approx(sum(clean_result.volumes_ml.values()), rel=1e-3)


def test_a_mass_leaves_the_other_side_and_the_gaussians_as_they_were(found, clean_result):
    for name in (f"Right-{name}" for name in (*DEEP, "Cerebral-Cortex", "Cerebral-White-Matter")):
        assert found.structures_ml[name] == pytest.approx(clean_result.structures_ml[name], 0.05)
    for kind in ("means", "sigmas"):
        ours, healthy = (result.details["parameters"][kind] for result in (found, clean_result))
        assert ours["GM"] == pytest.approx(healthy["GM"], 0.01 if kind == "means" else 0.1)


def test_a_study_keeps_a_scan_with_a_mass_for_its_methods(found, clean_result):
    """The paragraph is written from one sidecar of each kind, and must be able to name a mass."""
    assert kind_of(found.sidecar()) != kind_of(clean_result.sidecar())


def test_the_warning_says_what_and_where(found):
    (warning,) = found.warnings
    volume = f"a mass of {found.details['abnormal_ml']['mass']:.0f} ml in the left frontal lobe"
    assert volume in warning and "left putamen" in warning and "not a diagnosis" in warning
    assert "right" not in warning


def test_a_cavity_is_found_and_is_csf(brain):
    cavity = ball(brain, (56, -10, 22), 30)
    result = mrseg.segment(painted(brain, cavity, 0.25))
    focal = result.images["desc-focal_dseg"].data
    assert dice(focal == 2, cavity) > 0.75 and (result.labels.data[focal == 2] == 1).all()
    assert "a cavity of" in result.warnings[0] and "in the right" in result.warnings[0]


def test_nothing_found_is_zero_and_no_search_is_no_value(brain, mass, clean_result, quick_result):
    assert clean_result.details["abnormal_ml"] == {"mass": 0, "cavity": 0}
    assert "desc-focal_dseg" not in clean_result.images
    unaware = mrseg.segment(painted(brain, mass, 0.62), settings={"focal.find": False})
    assert (unaware.labels.data[mass] > 0).all()
    for result in (unaware, quick_result):
        assert not {"volume_mass_ml", "volume_cavity_ml"} & {row.name for row in result.measures}


def test_a_mass_is_no_white_matter_lesion_and_shows_on_the_flair(brain, mass):
    bright = flair(brain)
    bright.data[mass] = 300 * 1.8
    result = mrseg.segment(painted(brain, mass, 0.62), flair=bright)
    assert dice(result.images["desc-focal_dseg"].data == 1, mass) > 0.9
    assert result.images["label-lesion_mask"].data[mass].mean() < 0.02
    assert np.median(result.contrasts["flair"].data[mass]) == pytest.approx(540, rel=0.1)


def test_given_lesions_are_not_taken_for_a_mass(brain, mass):
    result = mrseg.segment(painted(brain, mass, 0.62), lesions=mass)
    assert result.details["abnormal_ml"] == {"mass": 0, "cavity": 0}
    assert result.details["lesions"]["volume_ml"] == pytest.approx(mass.sum() * 0.008)


@pytest.mark.parametrize("pipeline", ["brain", "brain-quick"])
def test_a_given_mask_replaces_the_search_and_the_volumes_add_up(mrseg_cli, brain, mass, pipeline):
    """The painted mass is not in the mask, and so must not be found."""
    marked = ball(brain, RIGHT_TEMPORAL, 12) + 2 * ball(brain, (-20, -80, 5), 10)
    head, _ = in_a_head(painted(brain, mass, 0.62).data, brain.truth)
    save(Path("head.nii"), head, brain.affine)
    save(Path("own.nii"), np.pad(marked, 8).astype(np.float32), brain.affine)
    run = mrseg_cli("segment", "head.nii", "--focal", "own.nii", "--pipeline", pipeline)
    assert run.code == 0 and "your focal mask marks a mass of 7.2 ml in the right" in run.err
    assert (voxels("results/head_desc-focal_dseg.nii.gz") == np.pad(marked, 8)).all()
    assert "2\tCavity" in Path("results/head_desc-focal_dseg.tsv").read_text()
    sidecar = json.loads(Path("results/head_dseg.json").read_bytes())
    volumes_ml, abnormal_ml = sidecar["volumes_ml"], sidecar["abnormal_ml"]
    assert list(abnormal_ml.values()) == pytest.approx(np.bincount(marked.ravel())[1:] * 0.008)
    intracranial_ml = volumes_ml.pop("intracranial")
    assert sum(volumes_ml.values()) + abnormal_ml["mass"] == pytest.approx(intracranial_ml)
    if pipeline == "brain":
        lobes = [(each["side"], each["lobes"][0]) for each in sidecar["focal"]["regions"]]
        assert lobes == [("right", "temporal"), ("left", "occipital")]


@pytest.mark.parametrize("value", [4, 255, 0.5, np.nan])
def test_a_mask_with_other_values_is_refused(mrseg_cli, brain, mass, value):
    save(Path("own.nii"), np.where(mass, value, 0).astype(np.float32), brain.affine)
    run = mrseg_cli("segment", brain.path, "--focal", "own.nii")
    assert run.refused("own.nii", "1 for a mass", f"has {value}")


def test_a_batch_takes_masks_beside_the_scans_and_shows_them(mrseg_cli, brain, mass, page):
    for name, marked in ("ann", mass), ("bo", np.zeros_like(mass)):
        save(Path(f"scans/{name}_T1w.nii"), brain.scan, brain.affine)
        save(Path(f"scans/{name}_desc-focal_dseg.nii"), marked.astype(np.uint8), brain.affine)
    assert mrseg_cli("batch", "scans", "--with", "focal").code == 0
    volumes_ml = [float(row["volume_mass_ml"]) for row in rows("results/results.csv")]
    assert volumes_ml == pytest.approx([mass.sum() * 0.008, 0])
    open_report(page)
    assert "mass" in page.inner_text("#legend") and "cavity" not in page.inner_text("#legend")
    text = page.text_content("body")
    assert "mass (ml)" in text and "cavity (ml)" not in text and "taken from supplied masks" in text


def test_a_growing_mass_changes_no_structure_far_from_it(brain, tmp_path):
    for visit, radius_mm in enumerate((16, 26)):
        mass = ball(brain, LEFT_FRONTAL, radius_mm)
        scan = painted(brain, mass, 0.62)
        save(tmp_path / f"mass{visit}.nii", np.pad(mass, 8).astype(np.uint8), brain.affine)
        save(tmp_path / f"{visit}.nii", in_a_head(scan.data, brain.truth)[0], brain.affine)
    (tmp_path / "study.csv").write_text(
        "subject,session,image,focal\nann,0,0.nii,mass0.nii\nann,1,1.nii,mass1.nii\n"
    )
    table = mrseg.batch(
        tmp_path / "study.csv", tmp_path / "results", with_="focal", longitudinal=True
    )
    before, after = (row for _, row in table.filter(like="volume_").iterrows())
    assert after["volume_mass_ml"] - before["volume_mass_ml"] == pytest.approx(56, rel=0.03)
    far = [name for name in before.index if "Right-" in name or "Cerebellum" in name]
    assert np.abs(after[far] / before[far] - 1).max() < 0.01
    for row in (before, after):
        parts_ml = sum(row[f"volume_{name}_ml"] for name in ("CSF", "GM", "WM", "mass"))
        assert parts_ml == pytest.approx(row["volume_intracranial_ml"])
    for text in table["warnings"]:
        assert "which is not atrophy" in text and text.count("your focal mask marks") == 1
        assert "more than a deformation" not in text


def test_a_flat_clinical_t1_passes_with_its_own_flair_only(data):
    t1, own, truth = (data / f"tumours/sub-CBICAAME_{k}.nii.gz" for k in ("T1w", "FLAIR", "tumour"))
    result = mrseg.segment(t1, flair=own)
    assert dice(result.images["desc-focal_dseg"].data == 1, voxels(truth) > 0) > 0.8
    with pytest.raises(mrseg.InputError, match="another person"):
        mrseg.segment(
            data / "wholehead/sub-02_T1w.nii.gz", flair=data / "wholehead/sub-01_FLAIR.nii.gz"
        )


def test_a_real_stroke_is_a_cavity(data):
    result = mrseg.segment(data / "strokes/sub-M2058_T1w.nii.gz")
    truth = voxels(data / "strokes/sub-M2058_stroke.nii.gz") > 0
    assert dice(result.images["desc-focal_dseg"].data == 2, truth) > 0.7
    assert not result.implausible

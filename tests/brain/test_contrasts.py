import json
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
from nibabel.affines import apply_affine, from_matvec
from PIL import Image
from scipy import ndimage
from scipy.spatial.transform import Rotation
from support import agreement, dice, rows, save, voxels

import mrseg
from mrseg.brain import phantom
from mrseg.brain.extraction.brain import cropped_to_mask
from mrseg.brain.priors.registration_input import with_abnormal_filled
from mrseg.contrasts import CONTRASTS
from mrseg.report.gallery import decode
from mrseg.study.sources.reading import read_study

# The centre and radius of each lesion: two beside the ventricles, and one deep.
LESIONS_MM = [((-24, -14, 28), 6), ((22, 26, 14), 5), ((30, -36, 44), 4)]
FLAIR_BRIGHTNESS, T2_BRIGHTNESS = (0.15, 1.15, 1), (3, 1.45, 1)
ELSEWHERE = from_matvec(Rotation.from_rotvec([0.25, 0.05, -0.1]).as_matrix(), [8, -30, 45])


class Patient(NamedTuple):
    t1: mrseg.Volume
    flair: mrseg.Volume
    lesions: np.ndarray


def contrast(brain, brightness, lesions):
    rng = np.random.default_rng(5)
    clean = np.where(lesions, 1.7, brain.fractions @ brightness)
    noisy = clean * phantom.smooth_field(brain.truth > 0, 0.4, rng) + rng.normal(
        0, 0.05, clean.shape
    )
    return mrseg.Volume(300 * np.abs(noisy), brain.affine)


def in_thick_slices(volume, first=0):
    """Slices of 6 mm from voxel `first` up, whose header puts them elsewhere."""
    data = volume.data[:, :, first:]
    data = data[:, :, : data.shape[2] // 3 * 3].reshape(*data.shape[:2], -1, 3).mean(axis=-1)
    to_fine = from_matvec(np.diag([1.0, 1, 3]), [0, 0, first + 1])
    return mrseg.Volume(data, ELSEWHERE @ volume.affine @ to_fine)


@pytest.fixture(scope="module")
def patient(brain):
    points = apply_affine(brain.affine, np.moveaxis(np.indices(brain.truth.shape), 0, -1))
    balls = [np.linalg.norm(points - centre, axis=-1) < radius for centre, radius in LESIONS_MM]
    lesions = np.any(balls, axis=0)
    t1 = mrseg.Volume(np.where(lesions, 0.8 * brain.scan, brain.scan), brain.affine)
    return Patient(t1, contrast(brain, FLAIR_BRIGHTNESS, lesions), lesions)


@pytest.fixture(scope="module")
def alone(patient):
    return mrseg.segment(patient.t1)


def test_the_command_finds_and_measures_lesions(mrseg_cli, brain, patient):
    save(Path("a_T1w.nii"), patient.t1.data, brain.affine)
    save(Path("flair.nii"), patient.flair.data, ELSEWHERE @ brain.affine)
    save(Path("t2.nii"), contrast(brain, T2_BRIGHTNESS, patient.lesions).data, brain.affine)
    run = mrseg_cli(
        "segment", "a_T1w.nii", "--flair", "flair.nii", "--t2", "t2.nii", "--save=aseg,filled"
    )
    assert run.code == 0 and "periventricular" in run.out and not run.err

    found = voxels("results/a_label-lesion_mask.nii.gz") > 0
    assert dice(found, patient.lesions) > 0.9
    assert (voxels("results/a_dseg.nii.gz")[found] == 3).all()
    assert ((voxels("results/a_desc-aseg_dseg.nii.gz") == 77) == found).all()
    sidecar = json.loads(Path("results/a_dseg.json").read_text())
    measures = sidecar["lesions"]
    assert len(measures["network_sha256"]) == 64
    assert measures["count"] == ndimage.label(found, np.ones((3, 3, 3)))[1] <= 4
    assert measures["volume_ml"] == pytest.approx(found.sum() * 0.008)
    assert measures["periventricular_ml"] + measures["deep_ml"] == pytest.approx(
        measures["volume_ml"]
    )
    assert measures["periventricular_ml"] > measures["deep_ml"] > 0.2
    assert sidecar["contrasts"]["flair"]["to_image"] == pytest.approx(ELSEWHERE, abs=0.4)
    assert list(sidecar["inputs"]) == ["image", "flair", "t2"]
    filled = voxels("results/a_desc-filled_T1w.nii.gz")
    assert np.allclose(filled[~found], patient.t1.data[~found])
    # The scan before it was given lesions is the truth, with its shading and its noise.
    white = found & (brain.fractions[..., 2] > 0.95)
    assert filled[white].mean() == pytest.approx(brain.scan[white].mean(), rel=0.02)
    assert filled[white].std() == pytest.approx(brain.scan[white].std(), rel=0.3)
    picture = Image.open("results/a_qc.png")
    bottom = picture.crop((0, picture.height - 400, picture.width, picture.height - 60))
    assert (125, 255, 0) in {colour for _, colour in bottom.getcolors(2**24)}


def test_a_healthy_brain_has_no_lesions(brain):
    flair = contrast(brain, FLAIR_BRIGHTNESS, False)
    assert mrseg.segment(brain.path, flair=flair).details["lesions"]["volume_ml"] < 0.1


def test_thick_slices_blur_no_label_and_the_t1_decides_beyond_them(brain, patient, alone):
    result = mrseg.segment(patient.t1, flair=in_thick_slices(patient.flair, first=36))
    assert "covers only" in result.warnings[0]
    assert (result.labels.data == alone.labels.data)[:, :, :35].all()
    seen = np.s_[:, :, 37:]
    with_flair, without = (
        agreement(r.labels.data[seen], brain.truth[seen]) for r in (result, alone)
    )
    assert with_flair > without - 0.002
    assert dice(result.images["label-lesion_mask"].data > 0, patient.lesions) > 0.65


@pytest.mark.parametrize(
    ("kind", "given", "cause"),
    [
        ("flair", "t1", "looks like a T1"),
        ("flair", "t2", "looks like a T2"),
        ("t2", "flair", "looks like a FLAIR"),
        ("flair", "other", "another person"),
        ("flair", "blobs", "could not be aligned"),
    ],
)
def test_an_image_that_does_not_belong_is_refused(mrseg_cli, brain, patient, kind, given, cause):
    noise = np.random.default_rng(0).normal(size=(3, *brain.truth.shape))
    folds = ndimage.gaussian_filter(noise, (0, 4, 4, 4))
    sources = np.indices(brain.truth.shape) + 2.5 * folds / folds.std()
    data = {
        "t1": brain.scan,
        "t2": contrast(brain, T2_BRIGHTNESS, False).data,
        "flair": patient.flair.data,
        "other": ndimage.map_coordinates(patient.flair.data, sources, order=1),
        "blobs": 1 + folds[0],
    }[given]
    save(Path("x.nii"), data, brain.affine)
    assert mrseg_cli("segment", brain.path, f"--{kind}", "x.nii").refused("x.nii", cause)
    assert not Path("results").exists()


@pytest.mark.parametrize("pipeline", ["brain", "brain-quick"])
def test_given_lesions_are_white_matter_and_stay_out_of_the_fit(brain, patient, pipeline):
    def segment(level):
        scan = patient.t1.with_data(np.where(patient.lesions, level, brain.scan))
        return mrseg.segment(scan, pipeline=pipeline, lesions=patient.lesions)

    dark, grey = segment(520), segment(650)
    assert (dark.labels.data == grey.labels.data).all() and dark.volumes_ml == grey.volumes_ml
    assert (dark.labels.data[patient.lesions] == 3).all()
    assert (dark.images["label-lesion_mask"].data == patient.lesions).all()
    assert dark.details["lesions"]["count"] == 3


@pytest.mark.parametrize("pipeline", ["brain", "brain-quick"])
def test_fluid_in_given_lesions_is_csf(brain, patient, pipeline):
    on_left = np.indices(patient.lesions.shape)[0] < len(patient.lesions) / 2
    cavity = patient.lesions & on_left
    fluid = np.median(brain.scan[ndimage.binary_erosion(brain.truth == 1)])
    noisy_fluid = np.random.default_rng(0).normal(fluid, 0.25 * fluid, cavity.shape)
    scan = patient.t1.with_data(np.where(cavity, noisy_fluid, patient.t1.data))
    result = mrseg.segment(scan, pipeline=pipeline, lesions=patient.lesions, extras=["filled"])

    assert (result.labels.data[cavity] == 1).all()
    assert (result.labels.data[patient.lesions & ~cavity] == 3).all()
    assert (result.images["label-lesion_mask"].data == patient.lesions).all()
    assert f"{cavity.sum() * 0.008:.1f} ml of your lesion mask" in result.warnings[0]
    changed = result.images["desc-filled_T1w"].data != np.float32(scan.data)
    assert (changed == patient.lesions & ~cavity).all()


def test_given_lesions_may_lie_on_the_flairs_grid(patient):
    flair = in_thick_slices(patient.flair)
    mask = in_thick_slices(patient.flair.with_data(patient.lesions.astype(float)))
    result = mrseg.segment(patient.t1, flair=flair, lesions=mask)
    assert dice(result.label_maps["aseg"].data == 77, patient.lesions) > 0.7
    assert result.details["lesions"]["source"] == "given"
    with pytest.raises(mrseg.InputError, match="another grid"):
        mrseg.segment(patient.t1, lesions=mask)


def test_what_cannot_use_a_companion_refuses_it(brain, patient):
    for options, cause in [
        ({"pipeline": "brain-quick", "flair": patient.flair}, "needs the brain pipeline"),
        ({"pipeline": "lung", "lesions": patient.lesions}, "only the brain"),
        ({"lesions": brain.truth}, "not a mask of lesions"),
    ]:
        with pytest.raises(mrseg.InputError, match=cause):
            mrseg.segment(brain.path, **options)


def test_a_batch_takes_a_flair_only_when_asked(mrseg_cli, brain, patient):
    save(Path("t1.nii"), patient.t1.data, brain.affine)
    save(Path("f.nii"), patient.flair.data, brain.affine)
    Path("m.csv").write_text("subject,image,FLAIR\na,t1.nii,f.nii\nb,t1.nii,\n")
    assert mrseg_cli("batch", "m.csv", "--with", "flair").code == 1
    found, lacking = rows("results/results.csv")
    assert found["lesion_count"] == "3" and float(found["volume_lesions_ml"]) > 1
    assert lacking["status"] == "failed" and "has no flair" in lacking["error"]
    (pictures,) = Path("results/report_files").glob("*.js")
    assert "flair" in decode(pictures.read_bytes())["planes"][0]["slices"][0]

    assert mrseg_cli("batch", "m.csv", "--pipeline=brain-quick").code == 0
    assert rows("results/results.csv")[0]["FLAIR"] == "f.nii"
    assert mrseg_cli("batch", "m.csv", "--with", "flare").refused("Did you mean 'flair'")
    assert mrseg_cli("batch", "m.csv", "--with", "t2").refused("m.csv", "t2")


@pytest.mark.parametrize(
    ("image", "flair", "lesions", "others"),
    [
        ("s1_T1w.nii.gz", "s1_FLAIR.nii.gz", "s1_lesions.nii.gz", ["s10_FLAIR.nii.gz"]),
        ("ann/T1.nii", "ann/flair.NII", "ann/flair_lesion_mask.nii", ["bo/flair.nii"]),
        (
            "sub-1/anat/sub-1_acq-fast_T1w.nii",
            "sub-1/anat/sub-1_acq-3d_FLAIR.nii",
            "sub-1/anat/sub-1_label-lesion_roi.nii",
            ["sub-1/anat/sub-1_acq-3d_FLAIR.json"],
        ),
    ],
)
def test_companions_are_found_beside_the_scan(tmp_path, image, flair, lesions, others):
    for name in (image, flair, lesions, *others):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch()
    (scan,) = read_study(tmp_path, companions=("flair", "lesions")).scans
    assert scan.companions == {"flair": tmp_path / flair, "lesions": tmp_path / lesions}
    assert "no t2" in read_study(tmp_path, companions=("t2",)).scans[0].lacks["t2"]


@pytest.mark.parametrize(
    "ending", ["label-L_mask", "label-L_desc-T1lesion_mask", "label-L_roi", "lesionmask"]
)
def test_each_run_finds_its_lesion_mask_by_bids_label(tmp_path, ending):
    (folder := tmp_path / "sub-1/anat").mkdir(parents=True)
    for run in (1, 2):
        for end in ("T1w", ending, "hemi-L_mask", "label-LV_mask", "desc-brain_mask"):
            (folder / f"sub-1_run-{run}_{end}.nii").touch()
    scans = read_study(tmp_path, companions=("lesions",)).scans
    expected = [{"lesions": folder / f"sub-1_run-{run}_{ending}.nii"} for run in (1, 2)]
    assert [scan.companions for scan in scans] == expected


def test_two_flairs_of_one_session_are_not_guessed_between(tmp_path):
    (folder := tmp_path / "sub-1/anat").mkdir(parents=True)
    for end in ("T1w", "run-1_FLAIR", "run-2_FLAIR"):
        (folder / f"sub-1_{end}.nii").touch()
    assert "could both be" in read_study(tmp_path, companions=("flair",)).scans[0].lacks["flair"]


def test_lesions_are_scored_one_by_one(mrseg_cli):
    true, found = np.zeros((2, 20, 5, 5), np.uint8)
    true[[1, 2, 6, 10, 14], 2, 2] = found[[2, 3, 6, 18], 2, 2] = 1
    paths = save(Path("found.nii"), found), save(Path("true.nii"), true)
    assert "recall: 50.00% of 4. Precision: 66.67% of 3" in mrseg_cli("evaluate", *paths).out


def test_a_real_patients_lesions_are_found(data):
    t1, flair, truth = (data / f"ms/sub-26_{end}.nii.gz" for end in ("T1w", "FLAIR", "lesions"))
    found = mrseg.segment(t1, flair=flair).images["label-lesion_mask"].data
    assert dice(found > 0, voxels(truth) > 0) > 0.55


@pytest.mark.parametrize("name", ["t1", "t2", "pd"])
def test_given_lesions_are_filled_with_white_matter_for_the_registration(brain, name):
    """This one lies under the cortex, so the ring round it holds all three tissues."""
    scan = phantom.simulate(brain.fractions, np.random.default_rng(0), 0.01, 0, name)
    points = apply_affine(brain.affine, np.moveaxis(np.indices(brain.truth.shape), 0, -1))
    lesion = np.linalg.norm(points - (36, -14, 34), axis=-1) < 13
    found = cropped_to_mask(mrseg.Volume(scan, brain.affine), brain.truth > 0, 0, "stripped", None)
    abnormal = found.abnormal.with_class("Lesions", found.in_mask(lesion), "given")
    filled = with_abnormal_filled(replace(found, abnormal=abnormal), CONTRASTS[name])
    values = found.unit * filled.intensity.data[found.mask][abnormal.mask]
    _, grey, white = 1000 * np.array(phantom.SIMULATED_BRIGHTNESS[name])
    assert abs(values.mean() - white) < 0.15 * abs(grey - white)


def test_a_filled_image_that_cannot_differ_from_the_scan_gets_a_warning(brain, patient):
    def warnings(**options):
        return " ".join(mrseg.segment(patient.t1, extras="filled", **options).warnings)

    assert "lesion-filled image is identical to the scan" in warnings(pipeline="brain-quick")
    assert "filled" not in warnings(pipeline="brain-quick", lesions=patient.lesions) + warnings()

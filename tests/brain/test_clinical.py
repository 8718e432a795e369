"""Scans as hospitals make them get a right result, or a plain refusal."""

from pathlib import Path

import numpy as np
import pytest
from scipy import ndimage
from scipy.spatial.transform import Rotation
from support import dice, rows, save

import mrseg
from mrseg.brain import phantom

VOXEL_MM = 1.75  # so that the whole head is smaller than the largest brain


def head_of(brain, scan, csf=0):
    """A brain in a skull and a scalp, on an empty background; and the inside of the skull."""
    depth = ndimage.distance_transform_edt(np.pad(brain.truth == 0, 8, constant_values=True))
    shells = np.array([0, csf or 60, 60, 1100, 0])[np.digitize(depth, [0.5, 1.5, 4, 6])]
    return (np.pad(scan, 8) + shells).astype(np.float32), depth < (1.5 if csf else 0.5)


def segment(data, **options):
    return mrseg.segment(data, spacing=[VOXEL_MM] * 3, **options)


def mask_of(data, **settings):
    return segment(data, pipeline="brain-quick", optimizer="em", settings=settings).labels.data > 0


@pytest.fixture(scope="module")
def head(brain):
    return head_of(brain, brain.scan)


@pytest.fixture(scope="module")
def plain_mask(head):
    return mask_of(head[0])


def test_a_small_head_on_an_empty_background_is_no_stripped_brain(head, plain_mask):
    data, inside = head
    assert (data > 0).sum() * VOXEL_MM**3 / 1000 < 2400
    assert dice(plain_mask, inside) > 0.9 and plain_mask[data == 1100].mean() < 0.01


def test_the_mask_of_a_t2_head_ends_with_its_csf(brain):
    scan = phantom.simulate(brain.fractions, np.random.default_rng(0), contrast="t2")
    data, inside = head_of(brain, scan, csf=1000)
    assert mask_of(data, **{"mixture.contrast": "t2"}).sum() == pytest.approx(inside.sum(), 0.03)


def test_noise_in_air_and_bone_does_not_widen_the_mask(head, plain_mask):
    data, inside = head
    noise = np.random.default_rng(0).uniform(0, 1200, data.shape)
    found = mask_of(np.where((data <= 60) & ~inside, noise, data))
    assert inside.sum() * 0.98 < found.sum() < plain_mask.sum() * 1.01


def test_coil_shading_does_not_move_the_mask(head, plain_mask):
    shading = np.exp(np.linspace(-1, 1, plain_mask.shape[1]))[:, None]
    assert dice(mask_of(head[0] * shading), plain_mask) > 0.985


def test_a_head_without_its_crown_keeps_the_rest_of_its_mask(head, plain_mask):
    below = np.s_[:, :, : np.flatnonzero(head[1].any(axis=(0, 1)))[-1] - 14]
    assert dice(mask_of(head[0][below]), plain_mask[below]) > 0.97


@pytest.mark.parametrize("degrees", [19, -50])
def test_a_pitched_head_lies_as_its_header_says(head, plain_mask, degrees):
    affine = np.eye(4)
    affine[:3, :3] = VOXEL_MM * Rotation.from_euler("x", degrees, degrees=True).as_matrix()
    result = mrseg.segment(mrseg.Volume(head[0], affine), pipeline="brain-quick")
    assert dice(result.labels.data > 0, plain_mask) > 0.98 and not result.warnings


def test_enhancing_vessels_change_no_other_label(brain, clean_result):
    rng, csf = np.random.default_rng(0), brain.truth == 1
    blobs = ndimage.gaussian_filter(rng.normal(size=csf.shape), 1.5)
    enhancing = csf & (blobs > np.quantile(blobs[csf], 0.65))
    assert enhancing.sum() > 0.025 * (brain.truth > 0).sum()
    scan = np.where(enhancing, 1000 * rng.uniform(1.1, 2.2, csf.shape), brain.scan)
    labels = mrseg.segment(mrseg.Volume(scan, brain.affine)).labels.data
    assert (labels == clean_result.labels.data)[(brain.truth > 0) & ~enhancing].mean() > 0.97


def test_a_phantom_is_refused_unless_it_is_forced(mrseg_cli):
    x, y, _ = np.indices((90, 90, 7)) - 45
    water = (np.hypot(x, y) < 40) & ~((abs(x) < 20) & (abs(y) < 10))
    noise = np.random.default_rng(0).normal(0, 10, water.shape)
    blurred = ndimage.gaussian_filter(1000.0 * water, 1.2) + 50 + noise
    save(Path("p.nii"), blurred * (np.hypot(x, y) < 41), np.diag([2, 2, 5, 1]))
    for pipeline in ("brain", "brain-quick"):
        run = mrseg_cli("segment", "p.nii", "--pipeline", pipeline)
        assert run.refused("p.nii", "not look like a brain", "mask.method=stripped")
    run = mrseg_cli("segment", "p.nii", "--set", "mask.method=stripped")
    assert run.code == 0 and "IMPLAUSIBLE" in run.out


def test_a_flair_given_as_the_t1_is_named(brain):
    noise = np.random.default_rng(0).normal(0, 30, brain.truth.shape)
    flair = (brain.fractions @ [150, 1000, 800] + noise) * (brain.truth > 0)
    result = mrseg.segment(
        mrseg.Volume(np.abs(flair), brain.affine), settings={"mixture.contrast": "t1"}
    )
    (warning,) = result.warnings
    assert "FLAIR" in warning and "mixture.contrast=flair" in warning and result.implausible


def test_a_study_leaves_implausible_results_out_unless_asked(mrseg_cli, brain):
    save(Path("tiny.nii"), brain.scan, brain.affine / [2, 2, 2, 1])
    Path("m.csv").write_text(f"subject,image\na,{brain.path}\nb,tiny.nii\n")

    def scans_in_means(*options):
        run = mrseg_cli("batch", "m.csv", "--pipeline=brain-quick", *options)
        assert run.code == 0 and "1 IMPLAUSIBLE" in run.out
        return run.out.partition("GM (ml)")[2].split()[0]

    assert scans_in_means() == "1" and scans_in_means("--include-implausible", "-o", "all") == "2"
    table = [(row["status"], row["implausible"]) for row in rows("results/results.csv")]
    assert table == [("ok", "False"), ("ok", "True")]
    assert set(mrseg.compare("results", "all")["subjects"]) == {1}
    assert set(mrseg.compare("results", "all", include_implausible=True)["subjects"]) == {2}


def test_a_real_small_head_and_its_t2_agree(data):
    """They are from one visit, since the other's T1 has less of the head in view."""
    t1 = mrseg.segment(data / "clinical/sub-01_ses-2_T1w.nii.gz")
    t2 = mrseg.segment(
        data / "clinical/sub-01_ses-2_T2w.nii.gz", settings={"mixture.contrast": "t2"}
    )
    assert not t1.warnings and not t2.warnings
    for name, tolerance in {"GM": 0.15, "WM": 0.15, "intracranial": 0.03}.items():
        assert t2.volumes_ml[name] == pytest.approx(t1.volumes_ml[name], tolerance)

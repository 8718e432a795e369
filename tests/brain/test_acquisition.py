"""Motion, clipping and thick slices are named, and nothing else is taken for them."""

import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy import fft, ndimage
from spoiling import clipped, floored, in_large_voxels, in_thick_slices, resampled, with_motion
from support import STORED_02, rows, save

import mrseg


@pytest.fixture(scope="module")
def scan(brain):
    return mrseg.Volume(brain.scan.astype(np.float32), brain.affine)


def quickly(scan, **options):
    return mrseg.segment(scan, pipeline="brain-quick", optimizer="em", **options)


def motion_of(result):
    return result.details["quality"]["motion_rings"]


@pytest.mark.parametrize(("share", "scale", "offset"), [(0.2, 1, 0), (0.85, 0.003, -1)])
def test_saturation_is_named_with_its_share(scan, brain, share, scale, offset):
    data = clipped(scan, brain.truth == 3, share).data
    true_share = np.mean(data[data > 0] == data.max())
    data[50, 60, 50] = 2 * data.max()
    result = quickly(scan.with_data(scale * data + offset))
    assert result.details["quality"]["saturated_share"] == pytest.approx(true_share, abs=0.02)
    assert "the scan is saturated" in result.warnings[0]


def test_few_grey_levels_or_a_few_clipped_voxels_are_no_saturation(scan, brain):
    assert not quickly(scan.with_data(np.ceil(scan.data / 40))).warnings
    assert not quickly(clipped(scan, brain.truth == 3, 0.02)).warnings


@pytest.fixture(scope="module")
def head(data):
    """A real whole head, and the inside of its skull with 1 for CSF."""
    paths = (data / f"wholehead/sub-13_{kind}.nii.gz" for kind in ("T1w", "labels"))
    scan, labels = (mrseg.load(path).upright() for path in paths)
    return scan, labels.data


@pytest.mark.parametrize("is_stripped", [False, True])
def test_a_cut_off_dark_end_is_named(head, is_stripped):
    scan, labels = head
    cut, mask = floored(scan, labels == 1, 0.6), scan.with_data(labels > 0)
    result = (
        quickly(cut.with_data(cut.data * mask.data)) if is_stripped else quickly(cut, mask=mask)
    )
    assert "clipped at the lowest intensity" in result.warnings[0]


def test_holes_in_a_given_mask_are_no_clipping(scan, brain):
    result = quickly(scan, mask=scan.with_data(brain.truth > 1))
    assert result.details["quality"]["floored_share"] == 0


@pytest.mark.parametrize("axis", range(3))
def test_motion_along_any_axis_is_ranked_and_named(scan, em_result, axis):
    slight, strong = (
        quickly(with_motion(scan, degrees, axis, seed=axis + 1)) for degrees in (1, 4)
    )
    assert motion_of(em_result) < motion_of(slight) < motion_of(strong)
    assert "head motion" in strong.warnings[0] and not strong.implausible


def test_noise_and_a_zero_filled_k_space_are_no_motion(scan):
    noisy = scan.data + np.random.default_rng(0).normal(0, 70, scan.data.shape)
    lines = fft.rfft(scan.data, axis=1)
    lines[:, int(0.8 * lines.shape[1]) :] = 0
    for data in (noisy, fft.irfft(lines, scan.data.shape[1], axis=1)):
        assert motion_of(quickly(scan.with_data(np.abs(data) * (scan.data > 0)))) < 0.02


def test_motion_in_a_real_head_is_ranked_and_named(head):
    scan, mask = head[0], head[0].with_data(head[1] > 0)
    still = quickly(scan, mask=mask)
    moved = [quickly(with_motion(scan, turn, 1, seed=1), mask=mask) for turn in (1, 4)]
    assert np.all(np.diff([motion_of(result) for result in (still, *moved)]) > 0)
    assert not still.warnings and "head motion" in moved[-1].warnings[0]


def test_real_rings_stand_out_however_tight_or_loose_the_mask_is(data):
    scan = mrseg.load(data / "ibsr18/IBSR_18/IBSR_18.nii.gz")
    tight, loose = (
        quickly(scan, mask=scan.with_data(change(scan.data > 0, 3)))
        for change in (ndimage.minimum_filter, ndimage.maximum_filter)
    )
    assert motion_of(loose) == pytest.approx(motion_of(tight), rel=0.15)
    assert motion_of(loose) > 0.03


@pytest.mark.parametrize(("axis", "count"), [(0, 3), (1, 2), (2, 4)])
def test_thick_slices_along_any_axis_are_named(scan, axis, count):
    result = quickly(in_thick_slices(scan, axis, count))
    assert f"the scan's slices are thick: {2 * count} mm" in result.warnings[0]


def test_large_voxels_are_named_though_no_side_is_long(data):
    scan = in_large_voxels(mrseg.load(data / "fast/T1w.nii.gz"), 3)
    assert "the scan's voxels are large: 3×3×3 mm" in quickly(scan).warnings[0]


def test_thick_slices_are_still_named_after_resampling(scan):
    (warning,) = quickly(resampled(in_thick_slices(scan, 2, 3), scan)).warnings
    assert "resampled from thick slices" in warning


def test_a_single_slice_has_no_measure_of_motion(scan):
    assert motion_of(quickly(scan.cropped(np.s_[0:99, 0:117, 45:46]))) is None


def test_the_report_marks_the_scan_that_moved(mrseg_cli, scan, brain):
    save(Path("moved.nii"), with_motion(scan, 4, 1, seed=2).data, scan.affine)
    still = "".join(f"s{index},{brain.path},none\n" for index in range(4))
    Path("study.csv").write_text(f"subject,image,motion\n{still}moved,moved.nii,much\n")
    options = "--pipeline=brain-quick", "--optimizer=em", "--jobs=1"
    assert mrseg_cli("batch", "study.csv", *options).code == 0

    table = rows("results/results.csv")
    assert max(table, key=lambda row: float(row["motion_rings"]))["motion"] == "much"
    page = Path("results/report.html").read_text(encoding="utf-8")
    study = json.loads(re.search(r'type="application/json">(.*?)</script>', page)[1])
    assert "motion" in [measure["heading"] for measure in study["measures"]]
    marked = [each["subject"] for each in study["scans"] if "motion_rings" in each["outlying"]]
    assert marked == ["moved"]


def test_a_stored_study_keeps_its_own_column_of_motion(tmp_path):
    table = shutil.copy(STORED_02 / "results/results.csv", tmp_path)
    header, *lines = Path(table).read_text(encoding="utf-8").splitlines()
    rated = [f"{line},{('none', 'much')[index % 2]}" for index, line in enumerate(lines)]
    Path(table).write_text("\n".join([f"{header},motion", *rated]), encoding="utf-8")
    assert all("motion" in term for term in mrseg.stats(table, "motion")["term"])

import nibabel as nib
import numpy as np
import pytest
from PIL import Image
from scipy import ndimage
from skimage import data as photographs
from support import dice, save, voxels

import mrseg
from mrseg.labels import LUNG_LABELS
from mrseg.lung import phantom
from mrseg.report.slices import View
from mrseg.volume import bounding_box


@pytest.fixture(scope="module")
def chest():
    return phantom.simulate_chest(np.random.default_rng(1), touching=True)


@pytest.fixture(scope="module")
def coarse_chest(chest):
    """Every second slice, for the tests of what happens within a slice."""
    ct, truth = chest
    return mrseg.Volume(ct.data[..., ::2], ct.affine @ np.diag([1, 1, 2, 1])), truth[..., ::2]


def overlaps(labels, truth):
    return min(dice(labels == side, truth == side) for side in (1, 2))


@pytest.mark.parametrize("criterion", ["otsu", "minimum-error", "entropy"])
def test_touching_lungs_are_parted_and_other_air_is_left_out(chest, criterion):
    ct, truth = chest
    result = mrseg.segment(ct, pipeline="lung", settings={"threshold.criterion": criterion})
    labels = result.labels.data
    assert overlaps(labels, truth) > 0.97 and not result.implausible
    assert not labels[phantom.inside(*phantom.STOMACH)].any()
    assert (labels[phantom.inside(*phantom.TRACHEA)] > 0).mean() < 0.03  # a little, at the carina
    assert not labels[:, :24].any()
    assert labels[phantom.inside(*phantom.NODULE) & (truth > 0)].mean() > 0.7
    assert result.volumes_ml["right"] == pytest.approx((labels == 1).sum() * 0.012)


@pytest.mark.parametrize("turn", [[[0, -1], [1, -1], [2, 1]], [[2, 1], [0, -1], [1, -1]]], ids=str)
def test_right_stays_right_in_any_orientation(chest, turn):
    ct, truth = (
        nib.Nifti1Image(a, chest[0].affine).as_reoriented(turn) for a in (chest[0].data, chest[1])
    )
    assert overlaps(mrseg.segment(ct, pipeline="lung").labels.data, truth.dataobj) > 0.97


@pytest.mark.parametrize("noise", [0, 0.1])
def test_a_picture_of_a_slice_has_the_right_lung_on_its_left(chest, tmp_path, noise):
    plane, truth = (array[::-1, ::-1, 72].T for array in (chest[0].data, chest[1]))
    shades = (plane + 1000) / 1600 + np.random.default_rng(0).normal(0, noise, plane.shape)
    Image.fromarray((np.clip(shades, 0, 1) * 255).astype(np.uint8)).save(tmp_path / "slice.png")
    assert (
        overlaps(mrseg.segment(tmp_path / "slice.png", pipeline="lung").labels.data, truth) > 0.93
    )


@pytest.mark.parametrize(
    "stored", ["plus 1024", "padded -2000", "padded -3024", "lung window", "soft window"]
)
def test_the_way_a_ct_is_stored_does_not_matter(coarse_chest, stored):
    ct, truth = coarse_chest
    corners = ~phantom.inside((0, 0, 0), (200, 170, 1e4))[..., ::2]
    data = {
        "plus 1024": ct.data + 1024,
        "padded -2000": np.where(corners, -2000, ct.data),
        "padded -3024": np.where(corners, -3024, ct.data),
        "lung window": np.interp(ct.data, [-1350, 150], [0, 255]).astype(np.uint8),
        "soft window": np.interp(ct.data, [-160, 240], [0, 255]).astype(np.uint8),
    }[stored]
    assert overlaps(mrseg.segment(ct.with_data(data), pipeline="lung").labels.data, truth) > 0.96


ENDLESS = 1e4
CIRCLE = phantom.inside((0, 0, 0), (125, 125, ENDLESS))[..., 55:56]
FIELDS = {
    "circle": CIRCLE,
    "small circle": phantom.inside((0, 0, 0), (95, 95, ENDLESS))[..., 55:56],
    "off-centre": phantom.inside((50, 10, 0), (145, 145, ENDLESS))[..., 55:56],
    "ellipse": phantom.inside((0, 0, 0), (120, 155, ENDLESS))[..., 55:56],
    "rectangle": np.pad(np.ones((110, 90, 1), bool), [(45, 45), (35, 35), (0, 0)]),
}
BOTH_CUT = "the field of view cuts off part of the right and the left lung."


def lungs_in(ct, data):
    result = mrseg.segment(ct.with_data(data), pipeline="lung")
    return result.labels.data, [warning.split(": ", 1)[1] for warning in result.warnings]


@pytest.mark.parametrize(
    ("shape", "padding"),
    [
        *(("circle", value) for value in (-3024, -1024, -1000, 0, np.nan, 30000)),
        ("small circle", -2048),
        ("off-centre", -1024),
        ("ellipse", -2000),
        ("rectangle", -3024),
    ],
)
def test_a_lung_that_the_field_cuts_is_found_and_named(coarse_chest, shape, padding):
    (ct, truth), field = coarse_chest, FIELDS[shape]
    labels, warnings = lungs_in(ct, np.where(field, ct.data, padding))
    assert overlaps(labels, truth * field) > 0.97
    assert not (labels * ~field).any()
    expected = BOTH_CUT.replace("right and the ", "") if shape == "off-centre" else BOTH_CUT
    assert [warning for warning in warnings if "NaN" not in warning] == [expected]


@pytest.mark.parametrize("padding", [-3024, 0, 3000])
def test_a_tight_field_that_spares_the_lungs_gets_no_warning(coarse_chest, padding):
    ct, truth = coarse_chest
    field = phantom.inside((0, 0, 0), (142, 142, ENDLESS))[..., 55:56]
    labels, warnings = lungs_in(ct, np.where(field, ct.data, padding))
    assert overlaps(labels, truth) > 0.97 and not warnings


@pytest.mark.parametrize(
    "box", [np.s_[45:155, 35:125], np.s_[:, :, 50:], np.s_[45:155, :, 60:61]], ids=str
)
def test_a_crop_through_the_lungs_gets_a_warning(chest, box):
    ct, truth = chest
    labels, warnings = lungs_in(ct, ct.data[box])
    assert overlaps(labels, truth[box]) > 0.97 and warnings == [BOTH_CUT]


def test_foam_under_the_back_is_not_a_cut_lung(chest):
    ct, truth = chest
    data = ct.data.copy()
    data[:, :23] += np.int16(150) * (data[:, :23] < -900)
    data[:, :23][data[:, :23] > 0] = -850
    data[70:130, 4:10] = phantom.TISSUE_HU  # a board in the foam, which lengthens its outline
    field = phantom.inside((0, -30, 0), (140, 140, ENDLESS))[..., 55:56]
    assert overlaps(lungs_in(ct, np.where(field, data, -3024))[0], truth * field) > 0.97


def test_air_that_a_window_clips_is_not_taken_for_padding(chest):
    ct, truth = (array[..., 59:60] for array in (chest[0].data, chest[1]))
    labels, warnings = lungs_in(chest[0], np.clip(ct, -500, 500))
    assert overlaps(labels, truth) > 0.95 and not warnings


@pytest.mark.parametrize("padding", [-3024, 30000])
def test_the_picture_shows_the_whole_field_and_cuts_through_what_was_found(chest, padding):
    ct, truth = chest
    found = truth * (truth == 2) * CIRCLE
    found[..., 45:] = 0
    view = View(ct.with_data(np.where(CIRCLE, ct.data, padding)), found, LUNG_LABELS)
    assert view.shape == (125, 125, 110)
    for axis in view.axes:
        grey, outline = map(np.asarray, view.render(axis, view.middle(axis), 200))
        assert outline.any()
    lung_and_wall = np.percentile(grey[80:120, 5:195], [25, 90])
    assert np.ptp(lung_and_wall) > 100


def test_a_head_with_dark_ventricles_gets_a_warning(chest):
    mri = 130.0 * phantom.inside((0, 0, 0), (75, 95, 80))
    for x in (-20, 20):
        mri[phantom.inside((x, 0, 0), (12, 40, 15))] = 25
    plane = np.abs(mri[..., 55:56] + np.random.default_rng(0).normal(0, 4, (200, 160, 1)))
    assert "like a head" in " ".join(lungs_in(chest[0], plane)[1])


@pytest.mark.parametrize("name", ["coins", "page", "text"])
def test_a_photograph_is_refused(tmp_path, name):
    Image.fromarray(getattr(photographs, name)()).save(tmp_path / "photo.png")
    with pytest.raises(mrseg.InputError, match="not a CT of the chest: it shows neither"):
        mrseg.segment(tmp_path / "photo.png", pipeline="lung")


def test_a_belly_full_of_gas_gets_a_warning(chest):
    ct, truth = chest
    gas = ct.data + (truth > 0) * (ct.data < -500) * (phantom.AIR_HU - phantom.LUNG_HU)
    assert "pure gas" in " ".join(lungs_in(ct, gas)[1])


def test_patchy_lungs_in_a_chest_get_a_warning_but_no_error(chest):
    ct, truth = chest
    patches = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=truth.shape), 4) > 0
    labels, warnings = lungs_in(ct, ct.data + 350 * patches * (truth > 0))
    assert overlaps(labels, truth) > 0.95 and "too uneven" in " ".join(warnings)


def test_one_lung_gets_a_warning_and_none_an_error(mrseg_cli, chest, tmp_path):
    ct, truth = chest
    result = mrseg.segment(ct.with_data(np.where(truth == 1, 40, ct.data)), pipeline="lung")
    assert (
        dice(result.labels.data == 2, truth == 2) > 0.97 and "no right lung" in result.warnings[0]
    )
    path = save(tmp_path / "belly.nii", np.where(truth > 0, 40, ct.data), ct.affine)
    assert mrseg_cli("segment", path, "--pipeline", "lung").refused(
        "belly.nii", "no lung was found"
    )


def test_the_sample_says_that_it_is_simulated(mrseg_cli):
    assert "is simulated" in mrseg_cli("segment", "--sample", "--pipeline", "lung").out


@pytest.mark.parametrize("case", ["LUNG1-001", "LUNG1-002"])
def test_real_lungs(data, case):
    labels = mrseg.segment(data / f"lung/{case}_ct.nii.gz", pipeline="lung").labels.data
    assert overlaps(labels, voxels(data / f"lung/{case}_lungs.nii.gz")) > 0.945


def test_real_lungs_in_a_300_mm_circle(data):
    ct = mrseg.load(data / "lung/LUNG1-002_ct.nii.gz")
    truth = voxels(data / "lung/LUNG1-002_lungs.nii.gz")
    x, y = (
        (np.arange(512) - (side.start + side.stop) / 2) * mm
        for side, mm in zip(bounding_box(truth > 0)[:2], ct.spacing[:2], strict=True)
    )
    field = (np.hypot(x[:, None], y) < 150)[..., None]
    labels, warnings = lungs_in(ct, np.where(field, ct.data, np.int16(-3024)))
    assert overlaps(labels, truth * field) > 0.945 and warnings == [BOTH_CUT]


def test_lungs_of_an_impossible_size_are_marked(chest):
    result = mrseg.segment(chest[0].data, spacing=(1, 1, 1.5), pipeline="lung")
    assert result.implausible and "implausible" in result.warnings[-1]

"""Brain that is missing from the image or the mask is named, located and measured."""

import re

import numpy as np
import pytest
from known_changes import labelled_head
from nibabel.affines import apply_affine
from scipy import ndimage

import mrseg

QUICK = {"pipeline": "brain-quick", "optimizer": "em", "settings": {"prior.atlas": "always"}}
VOXEL_ML = 0.008


@pytest.fixture(scope="module")
def points_mm(brain):
    return apply_affine(brain.affine, np.moveaxis(np.indices(brain.truth.shape), 0, -1))


@pytest.fixture(scope="module")
def head(brain):
    """The simulated brain inside a dark skull and a bright scalp."""
    outside_mm = ndimage.distance_transform_edt(brain.scan == 0, 2)
    shells = np.array([0, 60, 1100, 0])[np.digitize(outside_mm, [1, 8, 14])]
    return brain.scan + shells + np.abs(np.random.default_rng(0).normal(0, 25, shells.shape))


def segmented(brain, image, **options):
    return mrseg.segment(mrseg.Volume(image.astype(np.float32), brain.affine), **options)


def said(result):
    return [warning for warning in result.warnings if "missing" in warning]


def assert_missing(result, lost, where):
    """One warning names the place, and the volume to within a factor of two."""
    (warning,) = said(result)
    stated_ml = float(re.search(r"about (\d+) ml", warning)[1])
    assert where in warning and 0.5 < stated_ml / (lost.sum() * VOXEL_ML) < 2, warning


def ball(points_mm, centre_mm, radius_mm):
    return np.linalg.norm(points_mm - centre_mm, axis=-1) < radius_mm


@pytest.mark.parametrize("fill", [0, np.nan])
def test_defacing_that_cuts_into_the_brain(brain, head, points_mm, fill):
    erased = points_mm @ [0, 0.96, -0.28] > 58
    result = segmented(brain, np.where(erased, fill, head), **QUICK)
    assert_missing(result, erased & (brain.truth > 1), "front")
    assert "defacing" in said(result)[0] and not result.implausible


def test_defacing_that_spares_the_brain(brain, head, points_mm):
    forward = points_mm @ [0, 0.7, -0.7]
    erased = forward > forward[brain.truth > 0].max() + 2
    assert not segmented(brain, head * ~erased, **QUICK).warnings


def test_a_field_of_view_that_is_too_small_at_both_ends(brain, head, points_mm):
    height_mm = points_mm[0, 0, :, 2]
    kept = (height_mm > -46) & (height_mm < 62)
    result = segmented(brain, head[:, :, kept], **QUICK)
    assert_missing(result, (brain.truth > 1) & ~kept, "ml at the top")
    assert "cerebellum" in said(result)[0] and len(result.warnings) == 1
    assert result.details["mask"]["registration"]["coverage"] < 0.97


@pytest.mark.parametrize(
    ("centre_mm", "where"),
    [((-50, -60, 45), "top back left"), ((38, -72, -50), "right (cerebellum")],
)
def test_a_given_mask_that_leaves_out_a_part(brain, head, points_mm, centre_mm, where):
    left_out = ball(points_mm, centre_mm, 26)
    result = segmented(brain, head, mask=(brain.truth > 0) & ~left_out, **QUICK)
    assert_missing(result, left_out & (brain.truth > 1), where)
    assert "given mask" in said(result)[0]


def test_skull_stripping_that_cuts_into_the_brain(brain, points_mm):
    lost = points_mm @ [0, -0.95, 0.3] > 88
    assert_missing(segmented(brain, brain.scan * ~lost), lost & (brain.truth > 1), "back")


def test_skull_stripping_that_is_too_tight_all_over(brain):
    kept = ndimage.distance_transform_edt(brain.truth > 0, 2) > 8
    (warning,) = said(segmented(brain, brain.scan * kept, **QUICK))
    assert "all over its surface" in warning


def test_a_brain_that_holds_too_little_for_the_atlas(brain, points_mm):
    lost = points_mm[..., 2] > 24
    result = segmented(brain, brain.scan * ~lost)
    assert result.method == "intensity"
    assert_missing(result, lost & (brain.truth > 1), "top")


def test_a_mask_without_any_csf_lacks_no_brain(brain):
    assert not said(segmented(brain, brain.scan * (brain.truth > 1), **QUICK))


@pytest.mark.parametrize("is_in_mask", [True, False])
def test_an_empty_cavity_that_is_known_is_not_missing(brain, points_mm, is_in_mask):
    cavity = ball(points_mm, (-52, -20, 35), 24) & (brain.truth > 0)
    mask = brain.truth > 0 if is_in_mask else None
    assert said(segmented(brain, brain.scan * ~cavity, mask=mask))
    assert not said(segmented(brain, brain.scan * ~cavity, mask=mask, lesions=cavity))


@pytest.mark.parametrize("depth_mm", [12, 22])
def test_a_real_head_that_is_defaced(data, depth_mm):
    scan, tissues, _ = labelled_head(data / "wholehead", "sub-19")
    forward = apply_affine(scan.affine, np.moveaxis(np.indices(tissues.shape), 0, -1))
    forward = forward @ [0, 0.98, -0.2]
    erased = forward > forward[tissues > 1].max() - depth_mm
    result = mrseg.segment(scan.with_data(scan.data * ~erased), **QUICK)
    assert_missing(result, erased & (tissues > 1), "front")


@pytest.mark.parametrize(
    "name", ["wholehead/sub-22", "miccai2012/1125", "strokes/sub-M2042", "tumours/sub-CBICAAME"]
)
def test_nothing_is_missing_from_real_atrophy_or_disease(data, name):
    if not (path := data / f"{name}_T1w.nii.gz").exists():
        pytest.skip(f"needs {name}")
    result = mrseg.segment(path)
    assert not said(result) and not result.implausible

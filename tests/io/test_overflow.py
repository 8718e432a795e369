"""Unsigned values that were stored as signed ones, and signed images that only resemble them."""

from pathlib import Path

import nibabel as nib
import numpy as np
import pytest
import SimpleITK as sitk
from pinned_cases import in_a_head
from scipy import ndimage
from support import save

import mrseg

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")


@pytest.fixture(scope="module")
def head(brain):
    """A head in which the brightest hundredth of the white matter lies above 1."""
    scan = in_a_head(brain.scan, brain.truth)[0][8:-8, 8:-8, 8:-8].clip(0)
    return scan / np.quantile(scan[brain.truth == 3], 0.99)


def unsigned(head, bits=16):
    return np.rint(head * 2 ** (bits - 1)).clip(0, 2**bits - 1).astype(np.int32)


@pytest.mark.parametrize(("bits", "dtype"), [(8, "i1"), (12, "i2"), (16, "i2"), (16, "f4")])
def test_an_overflow_is_undone_with_a_warning(head, bits, dtype):
    true = unsigned(head, bits)
    stored = np.where(true < 2 ** (bits - 1), true, true - 2**bits).astype(dtype)
    sitk.WriteImage(sitk.GetImageFromArray(stored.T), "a.nrrd")
    path = save(Path("a.nii"), stored)
    for volume in (*map(mrseg.load, [path, "a.nrrd"]), mrseg.load(stored, (2, 2, 2))):
        assert (volume.data == true).all()
        (warning,) = volume.warnings
        assert f"overflowed in {np.sum(stored < 0):,} voxels" in warning
    assert stored.min() < 0  # the caller's array is as it was


def test_an_overflow_is_undone_before_the_headers_scaling(head):
    true = unsigned(head)
    image = nib.Nifti1Image(true.astype(np.uint16).view(np.int16), np.eye(4))
    image.header.set_slope_inter(0.3, 0)
    image.to_filename("a.nii")
    volume = mrseg.load("a.nii")
    assert np.allclose(volume.data, 0.3 * true) and "overflowed" in volume.warnings[0]


@pytest.mark.parametrize("kind", ["shifted", "centred", "padded", "phase", "noise", "labels", "ct"])
def test_values_that_are_truly_signed_are_left_alone(head, brain, kind):
    rng, full = np.random.default_rng(0), head / head.max()
    waves = ndimage.gaussian_filter(rng.normal(size=(40, 40, 40)), 2)
    stored = {
        "shifted": full * 65535 - 32768,
        "centred": (full - 0.5) * 65534 * (brain.truth > 0),
        "padded": np.where(brain.truth > 0, full * 32767, -32768),
        "phase": np.angle(np.exp(200j * waves)) / np.pi * 32767,
        "noise": rng.integers(-32768, 32768, (8, 8, 8)),
        "labels": np.array([-32768, -31000, 0, 32767])[brain.truth],
        "ct": np.where(waves > 0, 1000 - 400 * rng.random(waves.shape), -1024 + 30 * waves**2),
    }[kind].astype(np.int16)
    volume = mrseg.load(stored, (1, 1, 1))
    assert (volume.data == stored).all() and not volume.warnings


def test_a_real_head_with_its_fat_overflowed_is_restored(data):
    scan, labels = (mrseg.load(data / f"wholehead/sub-19_{x}.nii.gz") for x in ("T1w", "labels"))
    true = unsigned(scan.data / np.quantile(scan.data[labels.data == 3], 0.99))
    assert (mrseg.load(true.astype(np.uint16).view(np.int16), scan.spacing).data == true).all()

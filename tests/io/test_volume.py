import nibabel as nib
import numpy as np
import pytest
import SimpleITK as sitk

import mrseg

DATA = np.arange(24, dtype=np.int16).reshape(2, 3, 4)
AFFINE = np.array([[0, -1.5, 0, 9], [1, 0, 0, -7], [0, 0, 2, 3], [0, 0, 0, 1]])


@pytest.mark.parametrize("dtype", [bool, np.int16, np.int64, np.float32])
def test_a_volume_becomes_a_nibabel_image(dtype):
    image = mrseg.Volume(DATA.astype(dtype), AFFINE).to_nibabel()
    assert isinstance(image, nib.Nifti1Image)
    assert np.array_equal(image.get_fdata(), DATA.astype(dtype))
    for affine in (image.affine, image.get_sform(), image.get_qform()):
        assert np.allclose(affine, AFFINE, atol=1e-6)


@pytest.mark.parametrize("unit", ["mm", "micron"])
def test_a_nibabel_image_keeps_its_geometry_and_no_other_field(unit):
    source = nib.Nifti1Image(DATA, AFFINE)
    source.set_sform(AFFINE, "mni")
    source.set_qform(np.diag([1, 1.5, 2, 1]), "scanner")
    source.header.set_xyzt_units(unit)
    source.header["descrip"] = b"a patient's name"
    volume = mrseg.load(source)

    image = volume.to_nibabel()
    assert np.allclose(image.affine, AFFINE)
    assert np.allclose(image.get_qform(), source.get_qform())
    assert (image.header["sform_code"], image.header["qform_code"]) == (4, 1)
    assert image.header["descrip"] == b""
    assert np.allclose(mrseg.load(image).affine, volume.affine)


@pytest.mark.parametrize("degrees", [0.02, 20])
@pytest.mark.parametrize("source", [mrseg.Volume, nib.Nifti1Image])
def test_itk_opens_the_results_of_a_tilted_gantry(tmp_path, source, degrees):
    tilted = AFFINE.copy()
    tilted[0, 2] = 2 * np.tan(np.radians(degrees))
    labels = (DATA % 3 + 1).astype(np.uint8)
    path = mrseg.segment(source(labels, tilted), pipeline="external").save(tmp_path)["dseg.nii.gz"]

    image = sitk.ReadImage(str(path))
    assert np.array_equal(sitk.GetArrayFromImage(image).T, labels)
    assert np.prod(image.GetSpacing()) == pytest.approx(1 * 1.5 * 2)
    corner_mm = np.multiply(image.TransformIndexToPhysicalPoint((1, 2, 0)), [-1, -1, 1])
    assert corner_mm == pytest.approx((tilted @ [1, 2, 0, 1])[:3])
    again = mrseg.load(path)
    assert np.allclose(again.affine, tilted, atol=1e-6) and not again.warnings

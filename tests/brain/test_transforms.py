"""ITK, which ANTs is built on, applies the files of `--save transforms`."""

import nibabel as nib
import numpy as np
import pytest
import SimpleITK as sitk
from nibabel.affines import apply_affine, from_matvec
from scipy.spatial.transform import Rotation
from support import dice, save

import mrseg
from mrseg.method import Registrations
from mrseg.pipeline.transforms import as_itk_transforms
from mrseg.registration.transform import Affine

TO_TEMPLATE = "from-T1w_to-MNI152NLin2009aSym_mode-image_xfm"
TO_SCAN = "from-MNI152NLin2009aSym_to-T1w_mode-image_xfm"
TURN = Rotation.from_euler("xz", [10, -8], degrees=True).as_matrix()
HEAD_POSITION = from_matvec(0.9 * TURN, [30, -20, 50])
MOTION = from_matvec(Rotation.from_euler("y", 4, degrees=True).as_matrix(), [2, -3, 1])


@pytest.fixture(scope="module")
def files(brain, tmp_path_factory):
    """Of an oblique scan whose axes are stored in another order, and a FLAIR that has moved."""
    folder, affine = tmp_path_factory.mktemp("transforms"), HEAD_POSITION @ brain.affine
    t1 = nib.Nifti1Image(brain.scan, affine).as_reoriented([[2, -1], [0, 1], [1, 1]])
    noise = np.random.default_rng(0).normal(0, 0.03, brain.scan.shape)
    flair = np.abs(brain.fractions @ [0.15, 1.15, 1] + noise).astype(np.float32)
    flair_path = save(folder / "flair.nii.gz", flair, MOTION @ affine)
    result = mrseg.segment(t1, flair=flair_path, extras="transforms,corrected,mni")
    return result.save(folder / "out") | {"flair": flair_path}


def read_transform(path):
    if path.suffix == ".txt":
        return sitk.ReadTransform(str(path))
    return sitk.DisplacementFieldTransform(sitk.ReadImage(path, sitk.sitkVectorFloat64))


def resampled(image, grid, transform, interpolation=sitk.sitkLinear):
    """The voxels of the first file on the grid of the second, and the second's own."""
    image, grid = sitk.ReadImage(image), sitk.ReadImage(grid)
    moved = sitk.Resample(image, grid, read_transform(transform), interpolation)
    return sitk.GetArrayFromImage(moved), sitk.GetArrayFromImage(grid)


def test_the_warp_reproduces_the_image_in_the_templates_space(files):
    normalized = files["space-MNI152NLin2009aSym_desc-normalized_T1w.nii.gz"]
    theirs, ours = resampled(
        files["desc-corrected_T1w.nii.gz"], normalized, files[f"{TO_TEMPLATE}.nii.gz"]
    )
    assert np.corrcoef(theirs[ours > 0], ours[ours > 0])[0, 1] > 0.999


def test_the_warp_back_brings_the_templates_labels_onto_the_scan_and_nowhere_else(files, brain):
    atlas, ours = resampled(
        brain.truth_path, files["dseg.nii.gz"], files[f"{TO_SCAN}.nii.gz"], sitk.sitkNearestNeighbor
    )
    assert dice(atlas == 3, ours == 3) > 0.9 and dice(atlas > 0, ours > 0) > 0.98


def test_the_two_fields_undo_each_other(files, brain):
    there, back = (read_transform(files[f"{name}.nii.gz"]) for name in (TO_TEMPLATE, TO_SCAN))
    points = apply_affine(brain.affine, np.argwhere(brain.truth > 0)[::501]) * (-1, -1, 1)
    returned = [back.TransformPoint(there.TransformPoint(point)) for point in points]
    assert np.linalg.norm(returned - points, axis=1).max() < 0.3


def test_the_flairs_transforms_are_its_known_motion(files):
    to_flair, to_t1 = (
        read_transform(files[f"{name}_mode-image_xfm.txt"])
        for name in ("from-FLAIR_to-T1w", "from-T1w_to-FLAIR")
    )
    point, lps = np.array([60.0, 10, 90]), (-1, -1, 1)
    moved = to_flair.TransformPoint(point * lps)
    assert moved == pytest.approx(apply_affine(MOTION, point) * lps, abs=0.5)
    assert to_t1.TransformPoint(moved) == pytest.approx(point * lps)
    theirs, ours = resampled(
        files["flair"],
        files["desc-corrected_FLAIR.nii.gz"],
        files["from-FLAIR_to-T1w_mode-image_xfm.txt"],
    )
    assert np.corrcoef(theirs[ours > 0], ours[ours > 0])[0, 1] > 0.98


SHEARED = from_matvec(np.array([[2, 0, 0], [0, 2, 0.6], [0, 0, 3]]), [-9, -8, 7])


@pytest.mark.parametrize(
    ("sform", "qform"),
    [((SHEARED, 1), (None, 0)), ((HEAD_POSITION, 2), (np.eye(4), 1)), ((None, 0), (None, 0))],
    ids=["tilted gantry", "forms that disagree", "no form"],
)
def test_a_voxel_reaches_its_place_however_itk_reads_the_header(tmp_path, sform, qform):
    image = nib.Nifti1Image(np.arange(720.0).reshape(8, 9, 10), None)
    image.set_sform(*sform)
    image.set_qform(*qform)
    image.to_filename(tmp_path / "scan.nii")
    scan = mrseg.load(tmp_path / "scan.nii")
    scan.to_nibabel().to_filename(tmp_path / "output.nii")
    transforms = as_itk_transforms(Registrations("T1w", Affine(MOTION), {}), {"image": scan})

    voxel = 6, 2, 9
    in_scan = sitk.ReadImage(tmp_path / "output.nii").TransformIndexToPhysicalPoint(voxel)
    in_template = apply_affine(MOTION @ scan.affine, voxel) * (-1, -1, 1)
    assert transforms[TO_SCAN].TransformPoint(in_scan) == pytest.approx(in_template, abs=0.02)
    assert transforms[TO_TEMPLATE].TransformPoint(in_template) == pytest.approx(in_scan, abs=0.02)


def test_a_later_run_without_them_says_that_they_are_not_its_own(files, brain):
    result = mrseg.segment(brain.path, pipeline="brain-quick", optimizer="em")
    result.save(files["dseg.json"].parent, "scan")
    assert f"{TO_SCAN}.nii.gz" in result.warnings[-1] and "_xfm.txt" in result.warnings[-1]

"""The voxel size that a scan had before it was resampled."""

import numpy as np
import pytest
from nibabel.processing import resample_to_output
from scipy import ndimage

import mrseg
from mrseg.brain.measures.resolution import effective_spacing
from mrseg.brain.space import icbm152
from mrseg.volume import bounding_box


def spacing_of(scan):
    """Of a stripped scan."""
    brain = scan.upright().cropped(bounding_box(scan.upright().data > 0))
    return effective_spacing(brain, brain.data > 0)


@pytest.mark.parametrize("order", [0, 1, 3])
@pytest.mark.parametrize("sides_mm", [(1, 1, 1), (0.5, 1.3, 2)])
def test_any_interpolation_leaves_the_original_voxel_size(brain, order, sides_mm):
    middle = brain.scan[24:-24, 32:-32, 22:-22].astype(np.float32)
    finer = ndimage.zoom(middle, 2 / np.array(sides_mm), order=order).round()
    image = mrseg.Volume(finer, np.diag([*sides_mm, 1]))
    assert effective_spacing(image, np.ones(finer.shape, bool)) == pytest.approx(2, abs=0.25)


def test_the_symmetry_of_a_template_is_no_lack_of_detail():
    assert spacing_of(icbm152.read()[0]) == pytest.approx(1, abs=0.1)


def test_a_brain_that_is_too_small_to_judge_keeps_its_voxel_size():
    image = mrseg.Volume(np.ones((30, 60, 3)), np.diag([1, 1, 1.5, 1]))
    assert effective_spacing(image, image.data > 0).tolist() == [1, 1, 1.5]


@pytest.mark.parametrize(
    "name", ["ibsr18/IBSR_18/IBSR_18", "miccai2012/1122_T1w", "ms/sub-26_T1w", "fast/T1w"]
)
def test_real_scans_that_are_smooth_keep_their_voxel_size(data, name):
    scan = mrseg.load(data / f"{name}.nii.gz")
    assert spacing_of(scan) == pytest.approx(scan.upright().spacing, abs=0.1)


def test_a_coarse_scan_on_a_fine_grid_gets_no_thickness(brain):
    finer = resample_to_output(mrseg.load(brain.path).to_nibabel(), 1.25, order=1)
    result = mrseg.segment(finer, extras=["thickness"])
    assert not result.thickness_mm
    assert (
        "no cortical thickness is measured, as the scan seems to be resampled or"
        in result.warnings[-1]
    )

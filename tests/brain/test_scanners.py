"""One brain keeps its numbers when only the scanner changes, and what is left is measured."""

import numpy as np
import pytest
from other_scanners import GoodScan
from scipy import ndimage, special
from skimage.restoration import denoise_nl_means

import mrseg
from mrseg.brain import phantom
from mrseg.brain.thickness.restoration import denoised, edge_sigma_mm
from mrseg.brain.thickness.ribbon import Masks, measure_ribbon
from mrseg.brain.thickness.surface import zero_crossings
from mrseg.hmrf.model import ClassModel
from mrseg.hmrf.partial_volume import with_unmixed_mean
from mrseg.hmrf.settings import ThinClass

ONE_MM = np.ones(3)


@pytest.mark.parametrize(
    ("csf", "cortex", "white"), [(0.25, 0.8, 1), (0.2, 0.45, 1), (1, 0.45, 0.3)]
)
def test_a_thin_class_gets_back_the_mean_that_it_has_where_it_is_pure(csf, cortex, white):
    admixture, noise = np.random.default_rng(0).normal(0, (0.2, 0.03), (100_000, 2)).T
    voxels = cortex + abs(admixture) * (np.where(admixture > 0, white, csf) - cortex) + noise
    assert (bias := abs(voxels.mean() - cortex)) > 0.02
    variances = np.array([0.01, voxels.var(), noise.var()])
    model = ClassModel(np.array([csf, voxels.mean(), white]), variances, np.ones(3) / 3)
    unmixed = with_unmixed_mean(model, ThinClass(1, thick_side=2, other_side=0), admixed_fraction=1)
    assert unmixed.means == pytest.approx([csf, cortex, white], abs=bias / 5)


@pytest.fixture(scope="module")
def head(data):
    result = mrseg.segment(data / "wholehead/sub-13_T1w.nii.gz", extras=["aseg", "bias"])
    return GoodScan(result), result.volumes_ml


def test_a_flat_contrast_keeps_grey_and_white_matter(head):
    good, true = head
    found = mrseg.segment(good.with_cortex_at(0.83)).volumes_ml
    assert [found["GM"], found["WM"]] == pytest.approx([true["GM"], true["WM"]], rel=0.04)


def test_a_pitched_head_keeps_its_brain(head):
    good, true = head
    found = mrseg.segment(good.pitched(35)).volumes_ml
    assert found["GM"] + found["WM"] == pytest.approx(true["GM"] + true["WM"], rel=0.02)


def test_noise_and_contrast_are_those_of_the_simulation(clean_result):
    _, grey, white = phantom.SIMULATED_BRIGHTNESS["t1"]
    quality = clean_result.details["quality"]
    assert quality["noise_level"] == pytest.approx(0.04, rel=0.1)
    assert quality["grey_white_contrast"] == pytest.approx(white - grey, rel=0.05)


@pytest.mark.parametrize(
    ("grey", "noise", "warning"), [(0.7, 0.125, "scan is noisy"), (0.91, 0.01, "contrast is low")]
)
def test_too_much_noise_or_too_little_contrast_is_named(brain, grey, noise, warning):
    image = brain.fractions @ (0.28, grey, 1)
    image = abs(image + np.random.default_rng(0).normal(0, noise, image.shape)) * (image > 0)
    result = mrseg.segment(mrseg.Volume(image, brain.affine))
    assert [warning in text for text in result.warnings] == [True] and not result.implausible


@pytest.fixture(scope="module")
def thickness_of(data):
    """Of a block of a real 1 mm scan after a change, over its own. FreeSurfer gives the masks."""
    scan, labels = (
        mrseg.load(data / f"freesurfer/sub-0001_{kind}.mgz").upright().data[60:120, 70:130, 140:195]
        for kind in ("orig", "aseg")
    )
    cortex, white = np.isin(labels, (3, 42)), np.isin(labels, (2, 41))
    image = np.float32(scan / np.median(scan[ndimage.binary_erosion(white)]))
    own_grey, own_csf, own_noise = np.median(image[ndimage.binary_erosion(cortex)]), 0.25, 0.02
    outside = ~ndimage.binary_dilation(labels > 0, iterations=3)
    middle = ndimage.minimum_filter(np.ones_like(white), 9, mode="constant")
    masks = Masks((labels > 0) & ~cortex & ~white, outside, (cortex | white) & middle)

    def mean_mm(change, grey=own_grey, noise=own_noise):
        levels = own_csf * grey / own_grey, grey, 1
        changed = np.float32(
            change(
                np.interp(image, [0, own_grey, 1, 2], [0, grey, 1, 1 + (1 - grey) / (1 - own_grey)])
            )
        )
        ribbon = measure_ribbon(changed, levels, masks, ONE_MM, noise)
        return np.average(ribbon.thickness_mm, weights=ribbon.areas_mm2)

    own_mm = mean_mm(np.copy)
    return lambda *change, **options: mean_mm(*change, **options) / own_mm


def noisy(image):
    return image + np.random.default_rng(0).normal(0, 0.08, image.shape)


def test_noise_keeps_the_thickness_whether_or_not_it_is_filtered(thickness_of):
    unfiltered = thickness_of(noisy, noise=0.08)
    assert unfiltered == pytest.approx(1, abs=0.03)
    for change in (
        lambda image: ndimage.gaussian_filter(noisy(image), 0.7),
        lambda image: denoise_nl_means(noisy(image), 3, 1, h=0.08, sigma=0.08),
    ):
        assert thickness_of(change) == pytest.approx(unfiltered, rel=0.03)


def test_a_flat_contrast_keeps_the_thickness(thickness_of):
    assert thickness_of(np.copy, grey=0.83, noise=0.01) == pytest.approx(1, abs=0.02)


def test_denoising_halves_the_noise_and_keeps_an_edge():
    clean = np.float32(np.indices((24, 24, 24))[0] >= 12)
    error = denoised(np.float32(noisy(clean)), 0.08, strength=0.85) - clean
    assert error.std() < 0.04 and abs(error[11:13].mean(axis=(1, 2))).max() < 0.01


@pytest.mark.parametrize("sigma_mm", [1, 1.4])
def test_the_width_of_a_blurred_step_is_found(sigma_mm):
    spacing = np.full(3, 0.5)
    depth_mm = (np.moveaxis(np.indices((60, 60, 60)), 0, -1) - 30) * spacing @ [2 / 7, 3 / 7, 6 / 7]
    image = np.float32(1 + special.ndtr(depth_mm / sigma_mm))
    surface = zero_crossings(image - np.float32(1.5), spacing)
    found = edge_sigma_mm(image, surface, spacing, np.array([0.5, 2, 3.5]))
    assert found == pytest.approx(sigma_mm, rel=0.05)
